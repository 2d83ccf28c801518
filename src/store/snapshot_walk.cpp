// One shard's part in a snapshot.
#include "shoal/store/snapshot_walk.h"

#include "shoal/store/reaper.h"

namespace shoal {

SnapshotWalk::SnapshotWalk(std::span<const std::shared_ptr<Database>> databases, SnapshotSink& sink,
                           Reaper& reaper)
    : sink_(sink), reaper_(reaper) {
  for (size_t index = databases.size(); index-- != 0;) {
    if (databases[index]->size() == 0) continue;
    databases[index]->begin_saving(static_cast<unsigned>(index));
    remaining_.push_back(databases[index]);
  }
}

void SnapshotWalk::save(Database& database, Entry& entry) {
  sink_.save(database.saved_as(), entry);
  database.set_saved(entry);
}

bool SnapshotWalk::advance() {
  if (remaining_.empty()) {
    sink_.finish();
    return false;
  }
  Database& database = *remaining_.back();
  position_ = database.table().walk_segment(position_, [&](Slot slot) {
    if (database.unsaved(*slot.entry)) save(database, *slot.entry);
  });
  if (position_ == 0) {
    // After a flush, this is the last reference.
    reaper_.discard(std::move(remaining_.back()));
    remaining_.pop_back();
  }
  return true;
}

}  // namespace shoal
