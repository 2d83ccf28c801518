// Turns files and flags into settings.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "shoal/config/directive.h"
#include "shoal/config/settings.h"
#include "shoal/config/syntax.h"
#include "shoal/config/table.h"

namespace shoal {

// Each method throws Error with the place and the cause of the first fault.
class Loader {
 public:
  // A relative `dir` or `include` starts from `working_directory`.
  explicit Loader(std::string working_directory) : directory_(std::move(working_directory)) {}

  void read(const std::string& path);
  void apply(const Document& document);
  void apply(const Directive& directive);
  // Checks and works out what depends on the last values and on the machine.
  void finish();

  Settings settings;
  std::vector<Directive> user_lines;
  // The names of the directives that have no effect, each once.
  std::vector<std::string> ignored;
  // The error for each unsupported feature that is on so far.
  std::map<const Setting*, std::string> unsupported;

 private:
  void include(const Directive& directive);
  void assign(const Setting& setting, const Directive& directive);
  void ignore_or_refuse(const Directive& directive);
  // The place of the directive that last gave the setting `name`, or the name alone.
  std::string place_of(std::string_view name) const;

  std::string directory_;
  std::map<const Setting*, Directive> last_given_;
  int depth_ = 0;
};

}  // namespace shoal
