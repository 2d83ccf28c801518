// Runs the operations of one part.
#include "shoal/engine/part_runner.h"

#include "shoal/commands/admission.h"
#include "shoal/commands/execute.h"
#include "shoal/commands/waiter.h"
#include "shoal/engine/prefetch.h"
#include "shoal/store/store.h"

namespace shoal {
namespace {

class PartRunner {
 public:
  PartRunner(Batch& batch, Part& part, Store& store, Call& call)
      : batch_(batch), part_(part), store_(store), call_(call) {}

  void run() {
    const std::vector<Operation>& operations = part_.operations;
    part_.ends.resize(operations.size());
    Prefetcher prefetcher(store_, operations);
    for (size_t at = 0; at < operations.size(); ++at) {
      call_.db.expect(prefetcher.prepare(at));
      run_operation(operations[at]);
      part_.ends[at] = part_.replies.end();
    }
  }

 private:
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
  call.db.offer(batch.parsed.blobs);
  if (batch.task) {
    batch.task(call);
    serve_waiters(call);
  }
  PartRunner(batch, batch.parts[part], store, call).run();
}

}  // namespace shoal
