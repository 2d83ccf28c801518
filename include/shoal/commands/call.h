// Everything that a handler is given.
#pragma once

#include "shoal/base/services.h"
#include "shoal/commands/arguments.h"
#include "shoal/commands/command.h"
#include "shoal/resp/writer.h"
#include "shoal/store/keyspace.h"

namespace shoal {

struct Session;
class Runner;
class Transaction;

enum class Caller : uint8_t { kClient, kTransaction, kScript };

struct Call {
  Arguments args;
  Writer reply;
  Keyspace db;
  const Command* command = nullptr;
  // Only a command with kSession reach or the kFence flag may change it.
  Session* session = nullptr;
  Caller caller = Caller::kClient;
  const Services& services;
  // The thread that runs the call.
  Runner& runner;
  // For EXEC: the block to run.
  const Transaction* block = nullptr;
  // For a blocked command that runs again: the key that has become ready.
  const std::string_view* ready_key = nullptr;
};

// Runs `command`, whose arity has been checked, with the reply, keyspace and session of `call`. An Error
// becomes its reply. This is how EXEC, scripts and tests run a command.
void execute(Call& call, const Command& command, Words words);

}  // namespace shoal
