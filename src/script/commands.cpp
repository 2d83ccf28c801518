// SCRIPT FLUSH, ahead of the commands that fill the cache.
#include "shoal/commands/call.h"

namespace shoal {
namespace {

// SCRIPT FLUSH [ASYNC|SYNC]
void script_flush(Call& call) {
  if (!call.args.accept("async")) call.args.accept("sync");
  if (!call.args.done()) fail("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
  call.reply.ok();
}

constexpr Command kRows[] = {
    {.name = "script", .arity = -2, .summary = "Manages the cache of scripts."},
    {.name = "script|flush",
     .run = script_flush,
     .arity = -2,
     .flags = kNoScript,
     .reach = Reach::kAllShards,
     .syntax = "[ASYNC|SYNC]",
     .summary = "Forgets every cached script."},
};

const Family kFamily("scripting", kAclScripting, kRows);

}  // namespace
}  // namespace shoal
