// The whole server: what its workers and features share.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "shoal/commands/authority.h"
#include "shoal/commands/pubsub.h"
#include "shoal/commands/runner.h"
#include "shoal/commands/table.h"
#include "shoal/commands/waiter.h"
#include "shoal/config/configuration.h"
#include "shoal/engine/engine.h"
#include "shoal/io/cipher.h"
#include "shoal/server/feature.h"
#include "shoal/server/world_lock.h"

namespace shoal {

class Acceptor;
class Connection;
class Supervisor;
class Worker;

// A service, as are its members from `configuration` to `pubsub`, the Settings and the Authority.
class Server {
 public:
  // Binds the ports and makes the features, or throws Error.
  explicit Server(Configuration loaded);
  Server(const Server&) = delete;
  Server& operator=(const Server&) = delete;
  ~Server();

  // For a worker, or for anyone before the workers start.
  const Settings& settings() const { return configuration.settings(); }
  // For any other thread.
  Settings copy_settings() const;

  // Runs `task` on a loan of `shards`, at the next place in the order, and returns at once. Any thread may
  // call it. Tasks with the same first shard run in the order posted.
  void run_on_shards(ShardSet shards, Task task);
  ShardSet all_shards() const { return ShardSet::all(store.shard_count()); }

  // Any thread may call these.
  size_t connection_count() const;
  void wake_workers();
  void wake_main_thread();
  // Stops the server without a snapshot, with `cause` in the log and a failing exit status.
  void fail(std::string cause);

  // These need the world paused. The first leaves out connections that are being closed.
  void for_each_connection(FunctionRef<void(Connection&)> visit);
  void disconnect(Connection& connection);

  Configuration configuration;
  Store store;
  CommandTable commands;
  Conditions conditions;
  Movers movers{conditions};
  PubSub pubsub;
  Services services;
  Engine engine{store};
  WorldLock world;
  const Millis started = unix_millis();

  // Set by features, and called by the first worker for each new connection: the TLS layer for one on
  // tls-port, and the error that turns one away.
  std::function<std::unique_ptr<io::Cipher>()> make_cipher;
  std::function<std::optional<std::string>(const Session&)> screen;

  std::unique_ptr<Supervisor> supervisor;
  std::vector<std::unique_ptr<Feature>> features;
  std::unique_ptr<Acceptor> acceptor;
  std::vector<std::unique_ptr<Worker>> workers;

 private:
  void apply_settings(const Settings& before, const Settings& after);

  // Stands in until the access feature provides its own.
  Authority open_access_;
  mutable std::mutex settings_mutex_;
  Settings settings_copy_;
};

}  // namespace shoal
