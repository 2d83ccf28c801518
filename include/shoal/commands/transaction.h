// A MULTI block, and the keys that its connection watches.
#pragma once

#include <memory>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "shoal/base/buffer.h"
#include "shoal/commands/routing.h"

namespace shoal {

struct Session;
struct Watch;

struct WatchedKeys {
  std::shared_ptr<Watch> watch;
  // Each with its database.
  std::set<std::pair<unsigned, std::string>> keys;
  ShardSet shards;
};

class Transaction {
 public:
  // Copies the words.
  void queue(const Command& command, Words words, Route route);
  // Takes the open block of `session`, which is about to EXEC, with the keys that it watches.
  static std::unique_ptr<Transaction> close(Session& session);

  size_t size() const { return commands_.size(); }
  size_t bytes() const { return text_.size() + lengths_.size() * sizeof(size_t); }
  Route route() const { return route_; }
  // The flags that some command in the block has, and those that some command lacks.
  uint32_t flags() const { return flags_; }
  uint32_t missing_flags() const { return missing_flags_; }
  const WatchedKeys* watched() const { return watched_.get(); }

  void for_each(FunctionRef<void(const Command&, Words)> visit) const;

  // Set when a command could not be queued.
  bool spoilt = false;

 private:
  struct Queued {
    const Command* command;
    size_t word_count;
  };

  std::vector<Queued> commands_;
  std::vector<size_t> lengths_;
  Buffer text_;
  Route route_;
  uint32_t flags_ = 0;
  uint32_t missing_flags_ = 0;
  std::unique_ptr<WatchedKeys> watched_;
};

}  // namespace shoal
