// Runs the operations of one part.
#include "shoal/engine/part_runner.h"

#include "shoal/commands/admission.h"
#include "shoal/commands/execute.h"
#include "shoal/commands/waiter.h"
#include "shoal/store/store.h"

namespace shoal {
namespace {

// Prefetches go out in bursts of this many. One at a time between commands, each would stall on its own TLB
// miss; back to back, the page walks overlap.
constexpr size_t kStride = 64;

class PartRunner {
 public:
  PartRunner(Batch& batch, Part& part, Store& store, Call& call)
      : batch_(batch), part_(part), store_(store), call_(call) {}

  void run() {
    const std::vector<Operation>& operations = part_.operations;
    const size_t count = operations.size();
    part_.ends.resize(count);
    prefetch_groups(stride(0));
    for (size_t start = 0; start < count; start += kStride) {
      prefetch_entries(stride(start));
      prefetch_groups(stride(start + kStride));
      for (size_t at = start; at < std::min(count, start + kStride); ++at) {
        run_operation(operations[at]);
        part_.ends[at] = part_.replies.end();
      }
    }
  }

 private:
  static bool keyed(const Operation& operation) { return operation.kind <= Operation::kPiece; }
  const Table& table_of(const Operation& operation) const {
    return store_.shard(operation.shards.first()).database(operation.database).table();
  }
  std::span<const Operation> stride(size_t start) const {
    const size_t from = std::min(start, part_.operations.size());
    return std::span(part_.operations).subspan(from, std::min(kStride, part_.operations.size() - from));
  }
  void prefetch_groups(std::span<const Operation> operations) const {
    for (const Operation& operation : operations) {
      if (keyed(operation)) table_of(operation).prefetch_group(operation.hash);
    }
  }
  void prefetch_entries(std::span<const Operation> operations) const {
    for (const Operation& operation : operations) {
      if (keyed(operation)) table_of(operation).prefetch_entry(operation.hash);
    }
  }

  void run_operation(const Operation& operation) {
    const Command& command = *operation.command;
    const Words words(batch_.parsed.words.data() + operation.first_word, operation.word_count);
    call_.command = &command;
    call_.session = operation.session;
    call_.db.select(operation.database);
    call_.reply.set_protocol(operation.protocol);
    if (store_.options().max_memory != 0 && !make_room(operation)) return;

    if (operation.kind == Operation::kPiece) {
      // A piece cannot fail, and never gives a waiter anything.
      call_.args = Arguments(words, 0, operation.hash);
      return command.run(call_);
    }
    call_.args = operation.kind == Operation::kKeyed ? Arguments(words, 1, operation.hash)
                                                     : Arguments(words, command.depth);
    call_.block = operation.kind == Operation::kBlock ? batch_.blocks[operation.hash].get() : nullptr;
    execute(call_);
    if (command.has(kReadOnly)) return;
    for (const unsigned shard : operation.shards) {
      if (!store_.shard(shard).ready_keys().empty()) [[unlikely]]
        return serve_waiters(call_);
    }
  }

  // Returns false if the command has been refused instead. For pieces and blocks, that was decided before
  // publishing, since all must run or none.
  bool make_room(const Operation& operation) {
    const Command& command = *operation.command;
    if (!command.has(kDenyOom | kRunsBlock) && (command.categories & kAclScripting) == 0) return true;
    for (const unsigned shard : operation.shards) store_.shard(shard).make_room(batch_.now);
    if (!command.has(kDenyOom) || operation.kind == Operation::kPiece || !store_.full()) return true;
    // Earlier commands of this part may have freed some.
    for (const unsigned shard : call_.db.held()) store_.shard(shard).settle();
    if (!store_.full()) return true;
    reply_refusal(call_, &command, kOutOfMemory);
    return false;
  }

  Batch& batch_;
  Part& part_;
  Store& store_;
  Call& call_;
};

}  // namespace

void run_part(Batch& batch, uint8_t part, ShardSet held, Store& store, const Services& services,
              Runner& runner) {
  Call call{.reply = Writer(batch.parts[part].replies, Protocol::kResp2),
            .db = Keyspace(store, held, batch.now),
            .services = services,
            .runner = runner};
  if (batch.task) {
    batch.task(call);
    serve_waiters(call);
  }
  PartRunner(batch, batch.parts[part], store, call).run();
}

}  // namespace shoal
