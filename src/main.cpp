// The shoal program.
#include <cstdio>
#include <cstdlib>
#include <exception>

#include "shoal/server/crash.h"
#include "shoal/server/server.h"
#include "shoal/server/supervisor.h"

namespace shoal {
namespace {

void check_features(const Configuration& configuration) {
  for (const FeatureKind* kind = FeatureKind::first; kind != nullptr; kind = kind->next)
    kind->check(configuration);
}

int run(int argc, const char* const* argv) {
  install_crash_handler();
  std::optional<Configuration> configuration = read_command_line(argc, argv, check_features);
  if (!configuration) return EXIT_SUCCESS;
  const auto server = std::make_unique<Server>(std::move(*configuration));
  const int status = server->supervisor->run();
#ifdef SHOAL_MIMALLOC
  // Freeing every key would only delay a restart. Sanitizer builds do it, to find leaks.
  std::_Exit(status);
#endif
  return status;
}

}  // namespace
}  // namespace shoal

int main(int argc, char** argv) {
  try {
    return shoal::run(argc, argv);
  } catch (const std::exception& error) {
    std::fprintf(stderr, "shoal: %s\n", error.what());
    return EXIT_FAILURE;
  }
}
