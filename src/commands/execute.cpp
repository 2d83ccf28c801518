// Runs one command, and counts it.
#include "shoal/commands/execute.h"

#include "shoal/base/error.h"
#include "shoal/commands/runner.h"

namespace shoal {
namespace {

// Runs a command whose handler takes one key, for all of its keys.
void run_for_each_key(Call& call) {
  const Command& command = *call.command;
  const Words words = call.args.words();
  const auto step = static_cast<size_t>(uint8_t(command.keys[0].step));
  if ((words.size() - 1) % step != 0) fail_arity(command.name);
  if (command.split == Split::kArray) call.reply.array((words.size() - 1) / step);
  const size_t mark = call.reply.mark();
  for (size_t at = 1; at < words.size(); at += step) {
    call.args = Arguments(words.subspan(at, step), 0);
    command.run(call);
  }
  if (command.split == Split::kOk) call.reply.ok();
  if (command.split != Split::kSum) return;
  const int64_t sum = sum_of_replies(call.reply.chain().buffer().view().substr(mark));
  call.reply.rewind(mark);
  call.reply.integer(sum);
}

[[gnu::noinline]] void run_unusual(Call& call) {
  if (call.command->split != Split::kNone) return run_for_each_key(call);
  call.runner.with_world_paused([&] { call.command->run(call); });
}

}  // namespace

int64_t sum_of_replies(std::string_view replies) {
  int64_t sum = 0;
  for (size_t digit = 1; digit < replies.size(); digit += sizeof(":0\r\n") - 1) sum += replies[digit] - '0';
  return sum;
}

void run_handler(Call& call) {
  const Command& command = *call.command;
  const size_t mark = call.reply.mark();
  try {
    command.split == Split::kNone&& command.reach != Reach::kWorld ? command.run(call) : run_unusual(call);
  } catch (const Error& error) {
    call.reply.rewind(mark);
    call.reply.error(error.what());
    ++call.runner.statistics.commands[command.id].failed;
    call.runner.statistics.count_error(error.what());
  }
}

void execute(Call& call) {
  ++call.runner.statistics.commands[call.command->id].calls;
  run_handler(call);
}

void execute(Call& call, const Command& command, Words words) {
  const Command* outer_command = std::exchange(call.command, &command);
  const Arguments outer_args = std::exchange(call.args, Arguments(words, command.depth));
  execute(call);
  call.command = outer_command;
  call.args = outer_args;
}

void count_split(Runner& runner, const Session& /*session*/, const Command& command, Words /*words*/) {
  ++runner.statistics.commands[command.id].calls;
}

}  // namespace shoal
