// Turns one shard's part of a snapshot into chunks.
#pragma once

#include <optional>

#include "shoal/rdb/chunk_queue.h"
#include "shoal/rdb/encoder.h"
#include "shoal/store/keyspace.h"
#include "shoal/store/snapshot_walk.h"

namespace shoal::rdb {

// Chunks of different shards interleave in the file, so each starts by selecting its database.
class alignas(64) ShardEncoder final : public SnapshotSink {
 public:
  ShardEncoder(const Keyspace& moment, unsigned shard, ChunkQueue& queue, Compression compression);

  void save(unsigned database, const Entry& entry) override;
  bool congested() override;
  void finish() override;

 private:
  void write_preamble(const Entry& entry);
  void write_collection(const Entry& entry);
  void send();

  // Gives the idle time and frequency of entries as of the snapshot's moment. No key is looked up in it.
  Keyspace moment_;
  unsigned shard_;
  ChunkQueue& queue_;
  size_t backlog_limit_;
  bool saves_idle_time_;
  bool saves_frequency_;
  Chunk chunk_;
  Encoder encoder_;
  std::optional<unsigned> selected_;
};

}  // namespace shoal::rdb
