// The table of settings, written out for people.
#include "shoal/config/manual.h"

#include <fmt/core.h>

#include <algorithm>

#include "shoal/config/foreign.h"
#include "shoal/config/table.h"
#include "shoal/config/words.h"

namespace shoal {
namespace {

constexpr std::string_view kUsage = R"(Usage: shoal [FILE] [--SETTING VALUE...]...

A Redis-compatible cache server. FILE is in the syntax of redis.conf. Each of
its directives is also a flag, and flags win. A size is a number of bytes, or
has a unit: k, m, g (powers of 1000) or kb, mb, gb (powers of 1024).

  shoal --port 7000 --maxmemory 2gb --maxmemory-policy allkeys-lru --save ""
  shoal /etc/redis/redis.conf --check-config

  --check-config   Check FILE and the flags, and exit.
  --help           Print this text.
  --help-markdown  Print the settings as Markdown tables.
  --version        Print the version.
)";

std::string default_of(const Setting& setting) {
  const std::string value = setting.given(Settings{});
  return value.empty() ? "\"\"" : value;
}

std::string wrapped(std::string_view text, std::string_view indent) {
  constexpr size_t kColumns = 80;
  std::string result;
  std::string line;
  for (const std::string_view word : split_at(text)) {
    if (!line.empty() && line.size() + 1 + word.size() > kColumns) {
      result += line + '\n';
      line.clear();
    }
    line.append(line.empty() ? indent : " ").append(word);
  }
  return result + line + '\n';
}

std::string help_entry(const Setting& setting) {
  std::string text = fmt::format("{} Default: {}", setting.summary, default_of(setting));
  std::erase(text, '`');
  const std::string alias = setting.alias.empty() ? "" : fmt::format(", --{}", setting.alias);
  return fmt::format("  --{}{} <{}>\n{}", setting.name, alias, setting.codec.describe(),
                     wrapped(text, "      "));
}

template <class Range>
std::string code_list(const Range& words) {
  return '`' + joined(words, "`, `") + '`';
}

std::string markdown_row(const Setting& setting) {
  const std::string alias = setting.alias.empty() ? "" : fmt::format(" or `{}`", setting.alias);
  const std::string_view changes = setting.has(kImmutable)   ? "no"
                                   : setting.has(kProtected) ? "protected"
                                                             : "yes";
  return fmt::format("| `{}`{} | {} | `{}` | {} | {} |\n", setting.name, alias,
                     code_list(split_at(setting.codec.describe(), '|')), default_of(setting), changes,
                     setting.summary);
}

std::string foreign_markdown() {
  std::string text = "\n## Directives that stop the start\n\n| Directive | Cause |\n| --- | --- |\n";
  for (const RefusedDirective& refused : refused_directives()) {
    text += fmt::format("| `{}` | {}. |\n", refused.name, refused.cause);
  }
  text += "\n## Directives that are ignored\n\n| Subject | Directives |\n| --- | --- |\n";
  for (const HarmlessDirectives& group : harmless_directives()) {
    const std::string all = fmt::format("{} {} {}", group.switches, group.numbers, group.others);
    std::vector<std::string_view> names = split_at(all);
    std::sort(names.begin(), names.end());
    text += fmt::format("| {} | {} |\n", group.subject, code_list(names));
  }
  return text;
}

}  // namespace

std::string help_text() {
  std::string text(kUsage);
  for (const SettingGroup& group : setting_groups()) {
    text += fmt::format("\n{}:\n", group.title);
    for (const Setting& setting : group.rows) text += help_entry(setting);
  }
  return text;
}

std::string settings_markdown() {
  std::string text;
  for (const SettingGroup& group : setting_groups()) {
    text += fmt::format("\n## {}\n\n", group.title);
    text += "| Setting | Value | Default | CONFIG SET | Meaning |\n| --- | --- | --- | --- | --- |\n";
    for (const Setting& setting : group.rows) text += markdown_row(setting);
  }
  return text + foreign_markdown();
}

}  // namespace shoal
