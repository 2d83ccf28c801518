// The commands that one worker has parsed in one turn, from all of its connections, and their replies.
#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <vector>

#include "shoal/base/clock.h"
#include "shoal/commands/runner.h"
#include "shoal/commands/session.h"
#include "shoal/commands/transaction.h"
#include "shoal/resp/parser.h"

namespace shoal {

struct Client;

// A command for a shard to run. It carries its database and protocol, since its session may have moved on.
struct Operation {
  enum Kind : uint8_t {
    // A command whose first argument is the key that `hash` belongs to.
    kKeyed,
    // One key of a split command: its words are that key and its value, if any.
    kPiece,
    kGeneral,
    // EXEC; `hash` is the index of its block in the batch.
    kBlock,
  };

  const Command* command;
  Session* session;
  uint64_t hash;
  ShardSet shards;
  uint32_t first_word;
  uint32_t word_count;
  uint16_t database;
  Protocol protocol;
  Kind kind;
};

// Operations that run together, and their replies back to back.
struct alignas(64) Part {
  std::vector<Operation> operations;
  Chain replies;
  // Where each reply ends.
  std::vector<size_t> ends;
  // Where stitching has got to.
  size_t stitched = 0;
};

// What to do with the next replies of a part, to put a connection's replies back in order.
struct Step {
  enum Action : uint8_t { kCopy, kDrop, kAdd, kAddAndReply };

  // The number of the part's replies that have been dealt with after this step.
  uint32_t end;
  uint8_t part;
  Action action;
};

// It has a part for each shard, then the loan: the joint commands, with whatever follows one on the same
// connection. The loan runs after the parts of the shards that it borrows. Commands of different connections
// may be reordered like this because they are concurrent.
class Batch {
 public:
  // One connection's commands, which are contiguous in every part.
  struct Run {
    Client* client;
    size_t end_step;
  };

  Batch(unsigned shard_count, unsigned origin_worker);
  Batch(const Batch&) = delete;
  Batch& operator=(const Batch&) = delete;
  ~Batch();

  uint8_t loan_part() const { return static_cast<uint8_t>(parts.size() - 2); }
  // Holds the replies that were known at parsing.
  uint8_t direct_part() const { return static_cast<uint8_t>(parts.size() - 1); }
  bool full() const { return size >= kFull; }

  // Appends the replies of the next run to `output`.
  void stitch(const Run& run, Chain& output);
  // Empties it for reuse, keeping its memory unless there is a lot.
  void reset();

  const unsigned origin;
  std::vector<Part> parts;
  ParsedWords parsed;
  std::vector<std::unique_ptr<Transaction>> blocks;
  std::vector<Step> steps;
  std::vector<Run> runs;
  // Runs first in the loan.
  Task task;
  size_t size = 0;
  // Every shard that it touches, and those that the loan borrows.
  ShardSet shards;
  ShardSet borrowed;
  // Its one moment, so that its keys expire together.
  Millis now = 0;

  // Shards that have yet to finish, counting a loan as one; and shards that have yet to join the loan. Each
  // decrement releases that shard's work and acquires the others', so whoever sees zero sees it all.
  alignas(64) std::atomic<unsigned> unfinished = 0;
  std::atomic<unsigned> lenders_awaited = 0;

 private:
  static constexpr size_t kFull = 1024;

  size_t next_step_ = 0;
  int64_t charged_bytes_ = 0;
};

}  // namespace shoal
