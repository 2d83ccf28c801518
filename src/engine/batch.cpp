// The commands that one worker has parsed in one turn, from all of its connections, and their replies.
#include "shoal/engine/batch.h"

#include "shoal/base/heap.h"
#include "shoal/commands/execute.h"

namespace shoal {
namespace {

// The most memory that one array keeps for the next use.
constexpr size_t kKeptBytes = size_t{256} << 10;

// Empties `items`, and returns the bytes that it keeps.
template <class T>
size_t recycle(std::vector<T>& items) {
  if (items.capacity() * sizeof(T) > kKeptBytes) items = std::vector<T>();
  items.clear();
  return items.capacity() * sizeof(T);
}

}  // namespace

Batch::Batch(unsigned shard_count, unsigned origin_worker) : origin(origin_worker), parts(shard_count + 2) {}

Batch::~Batch() { heap::charge_buffers(-charged_bytes_); }

void Batch::stitch(const Run& run, Chain& output) {
  int64_t sum = 0;
  for (; next_step_ < run.end_step; ++next_step_) {
    const Step step = steps[next_step_];
    Part& part = parts[step.part];
    const size_t to = part.ends[step.end - 1];
    const size_t from = std::exchange(part.stitched, to);
    if (step.action == Step::kCopy) [[likely]] {
      output.append(part.replies, from, to);
    } else if (step.action != Step::kDrop) {
      sum += sum_of_replies(part.replies.buffer().view().substr(from, to - from));
      if (step.action == Step::kAddAndReply) Writer(output, Protocol::kResp2).integer(std::exchange(sum, 0));
    }
  }
}

void Batch::reset() {
  size_t kept = recycle(parsed.words) + recycle(steps) + recycle(runs);
  for (Part& part : parts) {
    kept += recycle(part.operations) + recycle(part.ends);
    part.replies.buffer().capacity() > kKeptBytes ? part.replies.release() : part.replies.clear();
    part.stitched = 0;
  }
  heap::charge_buffers(static_cast<int64_t>(kept) -
                       std::exchange(charged_bytes_, static_cast<int64_t>(kept)));
  parsed.unquoted.clear();
  parsed.blobs.clear();
  blocks.clear();
  task = nullptr;
  size = next_step_ = 0;
  shards = borrowed = {};
}

}  // namespace shoal
