// Gives the server its cache of scripts, and describes it in INFO.
#include <fmt/core.h>

#include "shoal/script/scripts.h"
#include "shoal/server/feature.h"
#include "shoal/server/server.h"

namespace shoal {
namespace {

class Scripting : public Feature {
 public:
  explicit Scripting(Server& server) : scripts_(server.settings(), server.conditions) {
    server.services.provide(scripts_);
  }

  // Each worker has an interpreter. Redis's fields for its only one give the largest, which is the figure
  // that script-max-memory bounds.
  void describe(std::string_view section, std::string& lines) override {
    if (section != "memory") return;
    const script::Scripts::Usage usage = scripts_.usage();
    const auto add = [&](std::string_view field, size_t value) {
      lines += fmt::format("{}:{}\r\n", field, value);
    };
    add("used_memory_lua", usage.largest_interpreter_bytes);
    add("used_memory_vm_eval", usage.largest_interpreter_bytes);
    add("used_memory_scripts_eval", usage.cached_bytes);
    add("number_of_cached_scripts", usage.cached);
    add("used_memory_vm_total", usage.interpreter_bytes);
    add("used_memory_scripts", usage.cached_bytes);
  }

 private:
  script::Scripts scripts_;
};

const auto kKind = FeatureKind::of<Scripting>();

}  // namespace
}  // namespace shoal
