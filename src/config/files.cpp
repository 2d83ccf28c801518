// Whole small files, and paths.
#include "shoal/config/files.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>

#include "shoal/base/descriptor.h"
#include "shoal/base/error.h"

namespace shoal {
namespace {

constexpr size_t kMaxFileBytes = 64 << 20;

void require(bool succeeded) {
  if (!succeeded) throw Error(error_text(errno));
}

void write_all(const Descriptor& file, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = ::write(file.get(), bytes.data(), bytes.size());
    if (written < 0 && errno == EINTR) continue;
    require(written > 0);
    bytes.remove_prefix(static_cast<size_t>(written));
  }
}

void copy_permissions(const std::string& from, const Descriptor& to) {
  struct stat status {};
  if (::stat(from.c_str(), &status) != 0) return;
  struct stat fresh {};
  const bool same_group = ::fchown(to.get(), status.st_uid, status.st_gid) == 0 ||
                          ::fchown(to.get(), static_cast<uid_t>(-1), status.st_gid) == 0 ||
                          (::fstat(to.get(), &fresh) == 0 && fresh.st_gid == status.st_gid);
  // The file may hold passwords, so another group must not inherit the old one's access.
  require(::fchmod(to.get(), status.st_mode & (same_group ? 0777 : 0707)) == 0);
}

}  // namespace

std::string read_small_file(const std::string& path) {
  const Descriptor file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  require(static_cast<bool>(file));
  std::string text;
  std::array<char, 16384> chunk;
  while (text.size() <= kMaxFileBytes) {
    const ssize_t count = ::read(file.get(), chunk.data(), chunk.size());
    if (count == 0) return text;
    if (count < 0 && errno == EINTR) continue;
    require(count > 0);
    text.append(chunk.data(), static_cast<size_t>(count));
  }
  throw Error(error_text(EFBIG));
}

void replace_file(const std::string& path, std::string_view contents) {
  // Renaming over a link would cut it, and leave its target as it was.
  std::array<char, PATH_MAX> resolved{};
  const std::string target = ::realpath(path.c_str(), resolved.data()) != nullptr ? resolved.data() : path;
  std::string temporary = target + ".XXXXXX";
  const Descriptor file(::mkostemp(temporary.data(), O_CLOEXEC));
  require(static_cast<bool>(file));
  try {
    copy_permissions(target, file);
    write_all(file, contents);
    require(::fsync(file.get()) == 0);
    require(::rename(temporary.c_str(), target.c_str()) == 0);
  } catch (const Error&) {
    ::unlink(temporary.c_str());
    throw;
  }
  const Descriptor directory(::open(directory_of(target).c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  require(directory && ::fsync(directory.get()) == 0);
}

std::string path_from(std::string_view directory, std::string_view path) {
  if (path == ".") return std::string(directory);
  if (path.starts_with('/') || directory == ".") return std::string(path);
  return std::string(directory).append(directory.ends_with('/') ? "" : "/").append(path);
}

std::string directory_of(std::string_view path) {
  const size_t slash = path.rfind('/');
  return slash == std::string_view::npos ? "." : std::string(path.substr(0, slash + 1));
}

std::string real_directory(const std::string& path) {
  std::array<char, PATH_MAX> resolved{};
  require(::realpath(path.c_str(), resolved.data()) != nullptr);
  require(::access((resolved.data() + std::string("/.")).c_str(), X_OK) == 0);
  return resolved.data();
}

}  // namespace shoal
