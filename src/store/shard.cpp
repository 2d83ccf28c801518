// A shard's changes, and who hears of them.
#include "shoal/store/shard.h"

#include "shoal/store/store.h"
#include "shoal/store/usage.h"

namespace shoal {
namespace {

void break_watches(Interests<Watch>::Queue& watches) {
  for (const auto& party : watches) {
    if (const auto watch = party.lock()) watch->broken.store(true, std::memory_order_relaxed);
  }
  watches.clear();
}

}  // namespace

Shard::Shard(Store& store, unsigned index, unsigned databases)
    : store_(store), options_(store.options()), index_(index) {
  for (unsigned count = 0; count < databases; ++count)
    databases_.push_back(std::make_shared<Database>(store.reaper()));
}

Slot Shard::write(unsigned database, Slot slot, Key key, const Value& value, const Attributes& attributes,
                  Millis now) {
  Database& data = *databases_[database];
  const bool created = !slot;
  if (!created) before_change(data, *slot.entry);
  bytes_ -= data.bytes();
  slot = data.write(slot, key, value, attributes);
  bytes_ += data.bytes();
  if (attributes.expiry != kNoExpiry) schedule_expiry(attributes.expiry);
  if (created) {
    slot.entry->usage().accessed = access_clock(now);
    announce(database, key, {Event::kNewKey, "new"});
  }
  return slot;
}

void Shard::erase(unsigned database, Slot slot, Key key, Event event) {
  before_change(*databases_[database], *slot.entry);
  changed(database, key, event);
  remove(database, slot, key.hash);
}

void Shard::remove(unsigned database, Slot slot, uint64_t hash) {
  Database& data = *databases_[database];
  bytes_ -= data.bytes();
  data.erase(slot, hash);
  bytes_ += data.bytes();
  if (data.table().sparse()) chores_due_ = 0;
}

Record Shard::take(unsigned database, Slot slot, Key key, Event event) {
  Database& data = *databases_[database];
  before_change(data, *slot.entry);
  bytes_ -= data.bytes();
  Record record = data.extract(*slot.entry);
  bytes_ += data.bytes();
  erase(database, slot, key, event);
  return record;
}

void Shard::expire(unsigned database, Slot slot, Key key) {
  ++counts_.expired;
  erase(database, slot, key, {Event::kExpired, "expired"});
}

void Shard::resize_box(unsigned database, size_t before, size_t after) {
  databases_[database]->resize_box(before, after);
  bytes_ += after - before;
}

void Shard::tell_interested(unsigned database, Key key) {
  if (auto* watches = watchers_.empty() ? nullptr : watchers_.find(database, key)) break_watches(*watches);
  if (const auto* queue = waiters_.empty() ? nullptr : waiters_.find(database, key);
      queue != nullptr && !queue->empty()) {
    ready_keys_.push_back({database, std::string(key.name)});
  }
}

void Shard::tell_announcer(unsigned database, Key key, Event event) {
  if (store_.announcer != nullptr) store_.announcer->announce(database, key.name, event);
}

// `database` has just taken the place of `other`.
void Shard::tell_replaced(unsigned database, const Database& other) {
  const Table& table = databases_[database]->table();
  watchers_.for_each([&](unsigned watched, Key key, auto& watches) {
    if (watched == database && (table.find(key) || other.table().find(key))) break_watches(watches);
  });
  waiters_.for_each([&](unsigned awaited, Key key, auto& /*queue*/) {
    if (awaited == database && table.find(key)) ready_keys_.push_back({database, std::string(key.name)});
  });
}

void Shard::flush(unsigned database) {
  if (databases_[database]->bytes() == 0) return;
  auto old = std::exchange(databases_[database], std::make_shared<Database>(store_.reaper()));
  bytes_ -= old->bytes();
  changes_ += old->size();
  tell_replaced(database, *old);
  store_.reaper().discard(std::move(old));
}

void Shard::swap(unsigned first, unsigned second) {
  if (first == second) return;
  std::swap(databases_[first], databases_[second]);
  ++changes_;
  tell_replaced(first, *databases_[second]);
  tell_replaced(second, *databases_[first]);
  // A pass that is under way may now miss a database, so it starts again.
  if (sweep_.running) sweep_ = {.running = true};
}

void Shard::make_room(Millis /*now*/) {}

void Shard::settle() {
  if (bytes_ == settled_bytes_) return;
  store_.shard_bytes_.fetch_add(static_cast<int64_t>(bytes_ - settled_bytes_), std::memory_order_relaxed);
  settled_bytes_ = bytes_;
}

}  // namespace shoal
