// What metrics-port serves: /metrics, /health and /ready.
#include <mutex>

#include "shoal/base/log.h"
#include "shoal/io/network.h"
#include "shoal/server/insight/http.h"
#include "shoal/server/insight/metrics.h"
#include "shoal/server/server.h"

namespace shoal {
namespace {

// A reading pauses the workers, and anyone may ask for one. So readings are at least this far apart, and the
// scrapes in between share the next one.
constexpr Nanos kBetweenReadings = 100'000'000;
// How long a scrape waits for the shards before it goes without their figures.
constexpr Nanos kPatience = 3'000'000'000;
constexpr int kBacklog = 64;

class MetricsPort final : public Feature {
 public:
  explicit MetricsPort(Server& server) : server_(server) {
    const auto port = static_cast<int>(server.settings().metrics_port);
    if (port == 0) return;
    for (const BindAddress& address : server.settings().bind) {
      Descriptor socket = io::listen_on_tcp(address.node(), port, kBacklog, address.optional);
      if (socket) listeners_.push_back(std::move(socket));
    }
  }

  void start() override {
    if (listeners_.empty()) return;
    for (const Descriptor& listener : listeners_)
      log::notice("Metrics are at http://{}/metrics", io::own_end_of(listener.get()).text);
    http_.emplace(std::move(listeners_),
                  [this](std::string_view path, Nanos asked) { return respond(path, asked); });
  }

  void stop() override { http_.reset(); }

 private:
  std::string_view state() const {
    if (server_.conditions.has(Conditions::kStopping)) return "stopping\n";
    if (server_.conditions.has(Conditions::kLoadingData)) return "loading\n";
    return server_.conditions.has(Conditions::kBusyScript) ? "busy\n" : "ok\n";
  }

  std::optional<HttpResponse> respond(std::string_view path, Nanos asked) {
    if (path == "/metrics") return scrape(asked);
    const std::string word(state());
    if (path == "/health") return HttpResponse{200, word};
    if (path == "/ready") return HttpResponse{word == "ok\n" ? 200U : 503U, word};
    return HttpResponse{404, "Try /metrics, /health or /ready.\n"};
  }

  std::optional<HttpResponse> scrape(Nanos asked) {
    const Nanos now = monotonic_nanos();
    std::unique_lock lock(mutex_);
    const bool fresh = read_at_ >= asked;
    if (fresh || now - asked > kPatience || server_.conditions.has(Conditions::kBusyScript)) {
      return HttpResponse{200, state_metrics(server_) + (fresh ? reading_ : ""),
                          "text/plain; version=0.0.4; charset=utf-8"};
    }
    if (now - read_at_ < kBetweenReadings || std::exchange(reading_awaited_, true)) return std::nullopt;
    lock.unlock();
    server_.run_on_shards(server_.all_shards(),
                          [this](Call& call) { call.runner.with_world_paused([this] { read(); }); });
    return std::nullopt;
  }

  void read() {
    std::string reading = counted_metrics(server_);
    const std::lock_guard lock(mutex_);
    reading_ = std::move(reading);
    read_at_ = monotonic_nanos();
    reading_awaited_ = false;
  }

  Server& server_;
  std::vector<Descriptor> listeners_;

  std::mutex mutex_;
  std::string reading_;
  Nanos read_at_ = 0;
  bool reading_awaited_ = false;

  // Last, so that its thread ends first.
  std::optional<HttpServer> http_;
};

const auto kKind = FeatureKind::of<MetricsPort>();

}  // namespace
}  // namespace shoal
