// Gives MIGRATE its cache of connections, and closes those that have gone unused.
#include <fmt/core.h>

#include "shoal/commands/transfer/target.h"
#include "shoal/server/server.h"

namespace shoal {
namespace {

class MigrationTargets final : public Feature {
 public:
  explicit MigrationTargets(Server& server) : cache_([&server] { server.wake_main_thread(); }) {
    server.services.provide(cache_);
  }

  Millis tick(Millis now) override { return cache_.close_idle(now); }

  void describe(std::string_view section, std::string& lines) override {
    if (section == "stats") lines += fmt::format("migrate_cached_sockets:{}\r\n", cache_.size());
  }

 private:
  TargetCache cache_;
};

const auto kKind = FeatureKind::of<MigrationTargets>();

}  // namespace
}  // namespace shoal
