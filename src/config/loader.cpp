// Turns files and flags into settings.
#include "shoal/config/loader.h"

#include <fmt/core.h>
#include <glob.h>

#include <algorithm>
#include <cerrno>
#include <numeric>
#include <utility>

#include "shoal/base/error.h"
#include "shoal/base/text.h"
#include "shoal/config/codecs.h"
#include "shoal/config/files.h"
#include "shoal/config/foreign.h"
#include "shoal/config/machine.h"
#include "shoal/config/words.h"

namespace shoal {
namespace {

constexpr int kMaxIncludeDepth = 16;
constexpr size_t kLongestShownValue = 128;
// For an unknown name, the error suggests a setting that is at most this many edits away.
constexpr size_t kMostTypos = 2;
// Longer than any setting's name. It bounds the work of comparing a damaged line with them all.
constexpr size_t kLongestComparedName = 64;

[[noreturn]] void refuse(const Directive& directive, std::string_view cause) {
  throw Error(fmt::format("{}: {}", directive.place(), cause));
}

const std::string& only_value(const Directive& directive) {
  const std::vector<std::string>& values = directive.values;
  if (values.empty()) refuse(directive, "a value is missing");
  if (values.size() == 1) return values.front();
  if (values[1].starts_with('#')) refuse(directive, "takes one value; a comment needs a line of its own");
  if (values[0] == "=") refuse(directive, "takes one value, with no '=' before it");
  refuse(directive,
         fmt::format("takes one value, not {}; put a value that has spaces in quotes", values.size()));
}

bool lists(std::string_view names, std::string_view name) {
  const std::vector<std::string_view> each = split_at(names);
  return std::find(each.begin(), each.end(), name) != each.end();
}

// Throws Error for a harmless directive with a value that Redis would refuse.
bool is_harmless(const Directive& directive) {
  const std::string value = joined(directive.values);
  for (const HarmlessDirectives& group : harmless_directives()) {
    if (lists(group.switches, directive.name)) {
      codecs::to_switch(value);
    } else if (lists(group.numbers, directive.name)) {
      codecs::to_size(value, 0);
    } else if (!lists(group.others, directive.name)) {
      continue;
    }
    if (directive.values.empty()) throw Error("a value is missing");
    return true;
  }
  return false;
}

size_t edit_distance(std::string_view left, std::string_view right) {
  std::vector<size_t> row(right.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : left) {
    size_t diagonal = row[0]++;
    for (size_t at = 1; at < row.size(); ++at) {
      const size_t best =
          std::min({row[at] + 1, row[at - 1] + 1, diagonal + (letter == right[at - 1] ? 0 : 1)});
      diagonal = std::exchange(row[at], best);
    }
  }
  return row.back();
}

// Empty if no setting has a similar name.
std::string_view nearest_setting(std::string_view name) {
  std::string_view nearest;
  size_t least = kMostTypos + 1;
  for (const Setting* setting : all_settings()) {
    const size_t distance = edit_distance(name.substr(0, kLongestComparedName), setting->name);
    if (distance >= least) continue;
    least = distance;
    nearest = setting->name;
  }
  return nearest;
}

std::string unknown_cause(const Directive& directive) {
  std::string cause = directive.file.empty() ? "unknown flag" : "unknown directive";
  if (directive.name.find_first_of("=:") != std::string::npos)
    return cause + "; put a space before the value";
  const std::string_view nearest = nearest_setting(directive.name);
  return nearest.empty() ? cause : fmt::format("{}; did you mean {}?", cause, nearest);
}

std::string glob_escaped(std::string_view path) {
  std::string escaped;
  for (const char letter : path) {
    if (std::string_view("*?[\\").find(letter) != std::string_view::npos) escaped += '\\';
    escaped += letter;
  }
  return escaped;
}

// In order of name. A path with no wildcard matches itself, if it exists.
std::vector<std::string> matching_paths(const std::string& pattern) {
  glob_t matches{};
  std::vector<std::string> paths;
  // Skipping a directory that cannot be read could leave out a password.
  const auto stop_unless_missing = [](const char*, int code) { return code == ENOENT ? 0 : 1; };
  const int result = ::glob(pattern.c_str(), 0, stop_unless_missing, &matches);
  if (result == 0) paths.assign(matches.gl_pathv, matches.gl_pathv + matches.gl_pathc);
  ::globfree(&matches);
  if (result != 0 && result != GLOB_NOMATCH) throw Error("cannot list " + quoted_text(pattern));
  return paths;
}

std::string read_configuration_file(const std::string& path) {
  try {
    return read_small_file(path);
  } catch (const Error& error) {
    throw Error(fmt::format("cannot read {}: {}", quoted_text(path), error.what()));
  }
}

}  // namespace

void Loader::read(const std::string& path) { apply(Document::parse(read_configuration_file(path), path)); }

void Loader::apply(const Document& document) {
  for (const Document::Line& line : document.lines) {
    if (line.directive) apply(*line.directive);
  }
}

void Loader::apply(const Directive& directive) {
  if (const Setting* setting = find_setting(directive.name)) {
    assign(*setting, directive);
  } else if (directive.name == "include") {
    include(directive);
  } else if (directive.name == "user") {
    if (directive.values.empty()) refuse(directive, "the user's name is missing");
    user_lines.push_back(directive);
  } else {
    ignore_or_refuse(directive);
  }
}

void Loader::include(const Directive& directive) {
  const std::string& pattern = only_value(directive);
  if (depth_ == kMaxIncludeDepth) refuse(directive, "nested too deeply; does a file include itself?");
  std::vector<std::pair<std::string, std::string>> files;
  try {
    // Redis looks only in `dir`, as set so far. People also expect it beside the including file.
    const std::string dir = path_from(directory_, settings.dir);
    std::vector<std::string> paths =
        matching_paths(path_from(glob_escaped(dir), codecs::to_c_string(pattern)));
    if (paths.empty()) paths = matching_paths(path_from(glob_escaped(directory_of(directive.file)), pattern));
    if (paths.empty() && pattern.find_first_of("*?[") == std::string::npos) paths = {path_from(dir, pattern)};
    for (const std::string& path : paths) files.emplace_back(path, read_configuration_file(path));
  } catch (const Error& error) {
    refuse(directive, error.what());
  }
  ++depth_;
  for (const auto& [path, text] : files) apply(Document::parse(text, path));
  --depth_;
}

void Loader::assign(const Setting& setting, const Directive& directive) {
  if (directive.values.empty() && !setting.has(kAccumulates)) refuse(directive, "a value is missing");
  const std::string value = setting.has(kSeveralWords) ? joined(directive.values) : only_value(directive);
  // The first line replaces the default, and the first flag replaces the file's lines.
  const auto last = last_given_.find(&setting);
  const bool adds = setting.has(kAccumulates) && !value.empty() && last != last_given_.end() &&
                    last->second.file.empty() == directive.file.empty();
  unsupported.erase(&setting);
  try {
    setting.codec.parse(settings, adds ? setting.given(settings) + ' ' + value : value);
  } catch (const Error& error) {
    const std::string shown =
        setting.has(kSecret) ? "" : ' ' + quoted_text(value.substr(0, kLongestShownValue));
    std::string message = fmt::format("{}{}: {}", directive.place(), shown, error.what());
    if (!setting.has(kUnsupported)) throw Error(message);
    unsupported.emplace(&setting, std::move(message));
  }
  last_given_[&setting] = directive;
  if (setting.has(kNoEffect)) {
    std::erase(ignored, setting.name);
    if (!equals_ignoring_case(value, setting.given(Settings{}))) ignored.emplace_back(setting.name);
  }
}

void Loader::ignore_or_refuse(const Directive& directive) {
  for (const RefusedDirective& refused : refused_directives()) {
    if (refused.name == directive.name) refuse(directive, refused.cause);
  }
  try {
    if (!is_harmless(directive)) throw Error(unknown_cause(directive));
  } catch (const Error& error) {
    refuse(directive, error.what());
  }
  if (std::find(ignored.begin(), ignored.end(), directive.name) == ignored.end())
    ignored.push_back(directive.name);
}

std::string Loader::place_of(std::string_view name) const {
  const auto last = last_given_.find(find_setting(name));
  return last == last_given_.end() ? std::string(name) : last->second.place();
}

void Loader::finish() {
  if (!unsupported.empty()) throw Error(unsupported.begin()->second);
  try {
    settings.dir = real_directory(settings.dir.empty() ? "" : path_from(directory_, settings.dir));
  } catch (const Error& error) {
    throw Error(fmt::format("{} {}: {}", place_of("dir"), quoted_text(settings.dir), error.what()));
  }
  if (!settings.acl_file.empty() && !user_lines.empty()) {
    refuse(user_lines.front(), "users cannot be defined both here and in an aclfile");
  }
  const bool listens_on_tcp = !settings.bind.empty() && (settings.port != 0 || settings.tls.port != 0);
  if (!listens_on_tcp && settings.unix_socket.empty()) {
    throw Error(place_of(settings.bind.empty() ? "bind" : "port") +
                ": nothing to listen on; give an address and a port or tls-port, or a unixsocket");
  }
  settings.threads =
      settings.requested_threads != 0 ? settings.requested_threads : std::min(available_cpus(), kMaxThreads);
}

}  // namespace shoal
