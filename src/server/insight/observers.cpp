// Connects the workers' statistics to the settings, the slow log and the monitors.
#include "shoal/server/insight/observers.h"

#include "shoal/server/insight/figures.h"
#include "shoal/server/server.h"
#include "shoal/server/worker.h"

namespace shoal {
namespace {

class Observers final : public Feature, private CommandObserver {
 public:
  explicit Observers(Server& server)
      : server_(server), monitors_(std::make_shared<Monitors>(server.conditions)) {
    server.services.provide(slow_log_);
    server.services.provide(*monitors_);
    server.configuration.on_reset_statistics([&server] { reset_figures(server); });
    server.configuration.on_change(
        [this](const Settings& /*before*/, const Settings& after) { apply(after); });
    apply(server.settings());
  }

 private:
  void apply(const Settings& settings) {
    slow_log_.trim(static_cast<size_t>(settings.slowlog_max_length));
    const Micros threshold = settings.slowlog_threshold_micros;
    for (const auto& worker : server_.workers) {
      Statistics& statistics = worker->statistics;
      statistics.observer = this;
      statistics.slow_from = threshold < 0 || threshold > kNever / 1000 ? kNever : threshold * 1000;
      statistics.tracks_latency = settings.latency_tracking;
      statistics.stop_skipping();
    }
  }

  void on_monitored(const Call& call, Words words) override { monitors_->show(call, words); }
  void on_slow(const Call& call, Words words, Nanos duration) override {
    slow_log_.add(call, words, duration);
  }

  Server& server_;
  SlowLog slow_log_;
  std::shared_ptr<Monitors> monitors_;
};

const auto kKind = FeatureKind::of<Observers>();

}  // namespace
}  // namespace shoal
