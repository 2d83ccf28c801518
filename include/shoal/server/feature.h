// How a feature that has state or threads of its own joins the server's life cycle.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "shoal/base/clock.h"

namespace shoal {

class Configuration;
class Server;

enum class FinalSave : uint8_t { kIfConfigured, kYes, kNo };

// Its constructor takes the Server. That runs before the workers do, so it may provide services, subscribe to
// the configuration and set conditions; an Error from it stops the start. All but describe() run on the main
// thread, which reads settings through Server::copy_settings().
class Feature {
 public:
  virtual ~Feature() = default;

  // The workers are running.
  virtual void start() {}
  // Returns the Unix time by which it wants the next call. Server::wake_main_thread() brings that forward.
  virtual Millis tick(Millis /*now*/) { return kNever; }
  // A shutdown has been asked for, and clients' commands are held back. False calls it off.
  virtual bool prepare_to_stop(FinalSave /*save*/) { return true; }
  // Ends its threads. The workers are still running.
  virtual void stop() {}

  // Appends its "field:value\r\n" lines for one section of INFO, such as "memory", with the world paused.
  virtual void describe(std::string_view /*section*/, std::string& /*lines*/) {}
};

// Defining one at namespace scope adds a feature to the server: `const auto kKind = FeatureKind::of<Tls>();`.
// If the feature has a `static void check(const Configuration&)`, that also runs under --check-config.
struct FeatureKind {
  using Make = std::unique_ptr<Feature> (*)(Server&);
  using Check = void (*)(const Configuration&);

  template <class T>
  static FeatureKind of() noexcept {
    return {[](Server& server) -> std::unique_ptr<Feature> { return std::make_unique<T>(server); },
            []([[maybe_unused]] const Configuration& configuration) {
              if constexpr (requires { T::check(configuration); }) T::check(configuration);
            }};
  }

  FeatureKind(Make maker, Check checker) noexcept
      : make(maker), check(checker), next(std::exchange(first, this)) {}
  FeatureKind(const FeatureKind&) = delete;

  Make make;
  Check check;
  const FeatureKind* next;

  static inline const FeatureKind* first = nullptr;
};

}  // namespace shoal
