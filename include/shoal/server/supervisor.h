// The main thread: starts the workers, minds signals and systemd, and stops everything.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "shoal/base/descriptor.h"
#include "shoal/server/feature.h"
#include "shoal/server/pid_file.h"
#include "shoal/server/systemd.h"

namespace shoal {

struct Waiter;

class Supervisor {
 public:
  struct Shutdown {
    FinalSave save = FinalSave::kIfConfigured;
    // Stops even if the snapshot fails.
    bool force = false;
    // Told if the shutdown is called off.
    std::shared_ptr<Waiter> client;
  };

  // Takes over SIGTERM and SIGINT, so it must be made before any thread is.
  explicit Supervisor(Server& server);

  // Serves until a shutdown, and returns the exit status. Throws Error if a worker cannot start.
  int run();

  // Any thread may call these.
  void request(Shutdown shutdown);
  void fail(std::string cause);
  void wake();
  const ServiceManager& service_manager() const { return service_manager_; }

  // For a feature that keeps the main thread busy: feeds the watchdog if it is time and every worker has
  // moved on. Returns when to call again.
  Millis mind_watchdog(Millis now);

 private:
  void start_workers();
  void stop_features();
  void stop_workers();
  void withdraw();
  int serve();
  void announce_readiness();
  void wait_until(Millis deadline);
  bool try_to_stop(const Shutdown& shutdown);
  bool hold_back_clients();
  [[noreturn]] void abandon_script();

  Server& server_;
  ServiceManager service_manager_;
  Descriptor signals_;
  Descriptor wake_up_;
  std::optional<PidFile> pid_file_;
  std::vector<std::thread> threads_;
  bool ready_ = false;
  Millis next_feeding_ = 0;
  std::vector<uint64_t> turns_seen_;

  std::mutex mutex_;
  std::vector<Shutdown> requests_;
  std::optional<std::string> failure_;
};

}  // namespace shoal
