// Every command, found by name.
#pragma once

#include <array>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "shoal/commands/command.h"

namespace shoal {

class CommandTable {
 public:
  // Gathers every Family in the program.
  CommandTable();
  CommandTable(const CommandTable&) = delete;
  CommandTable& operator=(const CommandTable&) = delete;

  // Every row, at the index of its id, in order of name with subcommands after their container.
  std::span<const Command> rows() const { return rows_; }
  // By a name in any letter case: "GET", "config" or "config|get".
  const Command* find(std::string_view name) const;

  // The row that a request names, whatever its arity; null if there is none.
  const Command* resolve(Words words) const {
    const Command* command = find_top_level(words[0]);
    if (command == nullptr || command->subcommands.empty() || words.size() == 1) return command;
    return find_subcommand(*command, words[1]);
  }
  // The error for a request that resolve() does not know.
  std::string unknown_error(Words words) const;

 private:
  static constexpr size_t kSlots = 2048;

  static size_t slot_of(std::string_view name);
  const Command* find_top_level(std::string_view name) const;
  static const Command* find_subcommand(const Command& container, std::string_view name);
  void add_help_rows();

  std::vector<Command> rows_;
  std::vector<std::string> help_names_;
  std::array<const Command*, kSlots> slots_{};
};

}  // namespace shoal
