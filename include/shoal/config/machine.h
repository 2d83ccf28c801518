// How much of the machine this process may use.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

namespace shoal {

// The tightest limits of the process's cgroup and its ancestors, in either version of cgroups.
struct CgroupLimits {
  // The quota, rounded up to whole CPUs.
  std::optional<int64_t> cpus;
  std::optional<int64_t> memory;
};

// `root` stands before /proc and /sys, for tests.
CgroupLimits read_cgroup_limits(const std::string& root = {});

// By affinity and the cgroup's quota; at least one.
int64_t available_cpus();
// The machine's memory or the cgroup's limit, whichever is less.
int64_t available_memory();

}  // namespace shoal
