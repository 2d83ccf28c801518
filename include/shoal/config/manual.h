// The table of settings, written out for people.
#pragma once

#include <string>

namespace shoal {

// What --help prints.
std::string help_text();
// The generated part of docs/configuration.md.
std::string settings_markdown();

}  // namespace shoal
