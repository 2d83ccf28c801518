// All users, and how they are read from and written to files.
#include "shoal/access/accounts.h"

#include <fmt/core.h>

#include "shoal/config/files.h"

namespace shoal::access {
namespace {

// Adds the user that `words`, a name and rules, define.
void define(Accounts& accounts, Words words, const Vocabulary& vocabulary) {
  const std::string_view name = words.front();
  if (has_space(name)) throw Error("Usernames can't contain spaces or null characters");
  if (accounts.contains(name)) throw Error(fmt::format("Duplicate user '{}' found", name));
  auto account = std::make_shared<Account>(name, vocabulary.default_channels);
  try {
    account->apply(words.subspan(1), vocabulary);
  } catch (const RuleError& error) {
    // Only a command rule is quoted. Any other word may be a password that has lost its sign, or the part of
    // one after a space.
    const bool shown = error.rule.find_first_of("+-") == 0 && error.rule.size() > 1;
    throw Error(fmt::format("Error in rule {}{} of user '{}': {}", error.position,
                            shown ? " (" + quoted_text(error.rule) + ")" : "", name, error.what()));
  }
  accounts.emplace(name, std::move(account));
}

std::string_view trimmed(std::string_view line) {
  constexpr std::string_view kBlank = " \t\r";
  line.remove_prefix(std::min(line.find_first_not_of(kBlank), line.size()));
  return line.substr(0, line.find_last_not_of(kBlank) + 1);
}

Accounts parse_acl_file(std::string_view text, const std::string& path, const Vocabulary& vocabulary) {
  Accounts accounts;
  std::string faults;
  for (size_t number = 1; !text.empty(); ++number) {
    const size_t end = std::min(text.find('\n'), text.size());
    const std::string_view line = trimmed(text.substr(0, end));
    text.remove_prefix(std::min(end + 1, text.size()));
    if (line.empty()) continue;
    try {
      const std::vector<std::string_view> words = split_rules(line);
      if (words.size() < 2 || words.front() != "user")
        throw Error("The line should start with user keyword followed by the username");
      define(accounts, Words(words).subspan(1), vocabulary);
    } catch (const Error& error) {
      faults += fmt::format("{}{}:{}: {}.", faults.empty() ? "" : " ", path, number, error.what());
    }
  }
  if (!faults.empty()) throw Error(faults);
  return accounts;
}

Accounts with_default_user(Accounts accounts, const Settings& settings, const CommandTable& commands) {
  accounts.emplace(kDefaultUser, std::make_shared<Account>(standard_default_user(settings, commands)));
  return accounts;
}

}  // namespace

Account standard_default_user(const Settings& settings, const CommandTable& commands) {
  constexpr std::string_view kRules[] = {"on", "~*", "+@all"};
  Account account(kDefaultUser, DefaultChannels::kAll);
  account.apply(kRules, {commands, DefaultChannels::kAll});
  account.require(settings.require_pass);
  return account;
}

Accounts configured_accounts(const Configuration& configuration, const CommandTable& commands) {
  const Settings& settings = configuration.settings();
  if (!settings.acl_file.empty())
    return read_acl_file(path_from(settings.dir, settings.acl_file), settings, commands);
  Accounts accounts;
  for (const Directive& line : configuration.user_lines()) {
    try {
      const std::vector<std::string_view> words(line.values.begin(), line.values.end());
      define(accounts, words, {commands, settings.acl_default_channels});
    } catch (const Error& error) {
      throw Error(fmt::format("{}: {}", line.place(), error.what()));
    }
  }
  return with_default_user(std::move(accounts), settings, commands);
}

Accounts read_acl_file(const std::string& path, const Settings& settings, const CommandTable& commands) {
  std::string text;
  try {
    text = read_small_file(path);
  } catch (const Error& error) {
    throw Error(fmt::format("Error loading ACLs, opening file '{}': {}.", path, error.what()));
  }
  return with_default_user(parse_acl_file(text, path, {commands, settings.acl_default_channels}), settings,
                           commands);
}

void write_acl_file(const std::string& path, const Accounts& accounts, const Vocabulary& vocabulary) {
  std::string text;
  for (const auto& [name, account] : accounts) text += account->describe() + "\n";
  // Read back first: the format has no quoting, so it cannot hold a selector with a pattern that ends in ")".
  parse_acl_file(text, path, vocabulary);
  replace_file(path, text);
}

}  // namespace shoal::access
