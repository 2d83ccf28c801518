// Whole small files, and paths. Each function throws Error with the system's words alone.
#pragma once

#include <string>
#include <string_view>

namespace shoal {

std::string read_small_file(const std::string& path);
// Leaves either the old contents or the new, even after a crash, and keeps the file's mode and, if it may,
// its owner. A new file is private.
void replace_file(const std::string& path, std::string_view contents);

// `path` as seen from `directory`.
std::string path_from(std::string_view directory, std::string_view path);
std::string directory_of(std::string_view path);
// The absolute path, with no links, of a directory that the process can enter.
std::string real_directory(const std::string& path);

}  // namespace shoal
