// Finds the passwords in a request, so that the slow log and the monitors can leave them out.
#include <algorithm>

#include "shoal/config/table.h"
#include "shoal/server/insight/observers.h"

namespace shoal {
namespace {

// How many words after the one at `index` are secret. The request may be malformed, so this errs towards
// more.
size_t secrets_after(std::string_view command, Words words, size_t index) {
  const auto is = [&](std::string_view option) { return equals_ignoring_case(words[index], option); };
  if (command == "auth") return words.size();
  if (command == "acl|setuser") return index == 0 ? 0 : words.size();
  if (command == "hello") return is("auth") ? 2 : 0;
  if (command == "config|set") return is_secret_setting(words[index]) ? 1 : 0;
  if (command == "migrate" && is("auth2")) return 2;
  return command == "migrate" && is("auth") ? 1 : 0;
}

}  // namespace

std::vector<std::string_view> without_secrets(const Command& command, Words words) {
  // ACL DRYRUN user command [argument ...] may quote any of the others.
  constexpr size_t kDryRunArguments = 4;
  std::vector<std::string_view> shown(words.begin(), words.end());
  size_t hidden_until = 0;
  for (size_t index = 0; index < words.size(); ++index) {
    if (index < hidden_until || (command.name == "acl|dryrun" && index >= kDryRunArguments))
      shown[index] = "(redacted)";
    hidden_until = std::max(hidden_until, index + 1 + secrets_after(command.name, words, index));
  }
  return shown;
}

}  // namespace shoal
