// The command line: `shoal [FILE] [flags]`.
#include <fmt/core.h>

#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <cstdio>

#include "shoal/base/error.h"
#include "shoal/base/text.h"
#include "shoal/config/configuration.h"
#include "shoal/config/manual.h"

namespace shoal {
namespace {

namespace options = boost::program_options;

// Flags that take no value, and say what to do instead of serving.
constexpr const char* kActions[] = {"help", "help-markdown", "version", "check-config"};

struct CommandLine {
  std::string action;
  std::string path;
  std::vector<Directive> flags;
};

// Only the actions are declared: the loader judges all other flags, as it does a file's lines. With no short
// options, values such as "-::1" and "-1" need no escape.
std::vector<options::option> split_options(std::vector<std::string> arguments) {
  namespace style = options::command_line_style;
  options::options_description declared;
  for (const char* action : kActions) declared.add_options()(action, "");
  if (arguments == std::vector<std::string>{"-h"}) arguments = {"--help"};
  if (arguments == std::vector<std::string>{"-v"}) arguments = {"--version"};
  // Boost refuses an empty value after "=", as in "--save=", so that becomes two words.
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    if (!word->starts_with("--") || word->find('=') != word->size() - 1) continue;
    word->pop_back();
    word = arguments.emplace(word + 1);
  }
  try {
    return options::command_line_parser(arguments)
        .options(declared)
        .style(style::allow_long | style::long_allow_adjacent | style::long_allow_next)
        .allow_unregistered()
        .run()
        .options;
  } catch (const options::error& error) {
    throw Error(error.what());
  }
}

CommandLine parse_command_line(std::vector<std::string> arguments) {
  CommandLine line;
  bool in_flag = false;
  for (options::option& option : split_options(std::move(arguments))) {
    if (option.position_key < 0) {
      in_flag = option.unregistered;
      if (in_flag) {
        line.flags.push_back({lower_case(option.string_key), std::move(option.value)});
      } else {
        line.action = option.string_key;
      }
    } else if (in_flag) {
      line.flags.back().values.push_back(option.value.front());
    } else if (option.value.front().starts_with('-')) {
      throw Error("flags start with two dashes; see --help");
    } else if (!line.path.empty() || option.value.front().empty()) {
      throw Error("expected one configuration file, then flags; see --help");
    } else {
      line.path = option.value.front();
    }
  }
  return line;
}

void print(const std::string& text) { std::fputs(text.c_str(), stdout); }

}  // namespace

std::optional<Configuration> read_command_line(int argc, const char* const* argv,
                                               const std::function<void(const Configuration&)>& check) {
  const CommandLine line = parse_command_line({argv + std::min(argc, 1), argv + argc});
  if (line.action == "help") {
    print(help_text());
  } else if (line.action == "help-markdown") {
    print(settings_markdown());
  } else if (line.action == "version") {
    print("shoal " SHOAL_VERSION "\n");
  } else {
    Configuration configuration(line.path, line.flags);
    if (check) check(configuration);
    if (line.action.empty()) {
      configuration.apply_to_process();
      return configuration;
    }
    if (const std::string warning = configuration.ignored_warning(); !warning.empty()) {
      fmt::print(stderr, "{}\n", warning);
    }
    print("The configuration is valid.\n");
  }
  return std::nullopt;
}

}  // namespace shoal
