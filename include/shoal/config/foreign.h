// Directives of Redis that are not settings of Shoal.
#pragma once

#include <span>
#include <string_view>

namespace shoal {

// Directives that only tune something that Shoal lacks or does another way, so that they can be ignored.
struct HarmlessDirectives {
  std::string_view subject;
  // Each is a list of names with spaces between, by the kind of value that they take.
  std::string_view switches;
  std::string_view numbers;
  std::string_view others;
};

// A directive that cannot be ignored without losing data or opening access.
struct RefusedDirective {
  std::string_view name;
  std::string_view cause;
};

std::span<const HarmlessDirectives> harmless_directives();
std::span<const RefusedDirective> refused_directives();

}  // namespace shoal
