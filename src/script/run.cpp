// One run of a script: what it may do, and the commands that it sends.
#include "shoal/script/run.h"

#include <fmt/core.h>

#include <algorithm>

#include "shoal/commands/admission.h"
#include "shoal/commands/authority.h"
#include "shoal/commands/conditions.h"
#include "shoal/commands/runner.h"
#include "shoal/commands/session.h"
#include "shoal/commands/table.h"
#include "shoal/config/settings.h"
#include "shoal/script/scripts.h"
#include "shoal/store/store.h"

namespace shoal::script {
namespace {

constexpr std::string_view kWrongArity = "ERR Wrong number of args calling Redis command from script";

bool memory_full(const Keyspace& db) {
  if (!db.store().full()) return false;
  // The commands just before may have freed some.
  for (const unsigned shard : db.held()) db.store().shard(shard).settle();
  return db.store().full();
}

}  // namespace

Run::Run(Call& call, const Source& source, Words keys, Chain& replies)
    : Run(call, source, keys, replies, call.services.get<Scripts>()) {}

Run::Run(Call& call, const Source& source, Words keys, Chain& replies, Scripts& scripts)
    : inner_(call),
      source_(source),
      keys_(keys),
      watchdog_(scripts.busy(), call.runner, scripts.settings().busy_reply_threshold_millis,
                source.digest.view(), call.db.holds_all()),
      read_only_command_(call.command->has(kReadOnly)),
      // The setting may have been turned off since the script was routed.
      declared_only_(scripts.settings().script_declared_keys || !call.db.holds_all()),
      memory_full_(!source.allows_oom && memory_full(call.db)) {
  inner_.reply = Writer(replies, Protocol::kResp2);
  inner_.caller = Caller::kScript;
  inner_.block = nullptr;
}

bool Run::save_failing() const { return inner_.services.get<Conditions>().has(Conditions::kSaveFailing); }

std::optional<std::string_view> Run::refusal() const {
  if (!source_.has_shebang() || source_.no_writes) return std::nullopt;
  if (memory_full_) return kOutOfMemory;
  if (save_failing()) return kSaveFailingError;
  if (read_only_command_) return "ERR Can not execute a script with write flag using *_ro command.";
  return std::nullopt;
}

std::string_view Run::send(Words words) {
  Chain& replies = inner_.reply.chain();
  replies.clear();
  const Command* command = inner_.services.get<CommandTable>().resolve(words);
  if (const auto error = admit(command, words)) {
    reply_refusal(inner_, command, *error);
  } else {
    execute(inner_, *command, words);
  }
  if (!replies.has_blobs()) return replies.buffer().view();
  flat_reply_ = replies.flatten();
  // A blob that the chain still shared would be copied by the next change to its key.
  replies.clear();
  return flat_reply_;
}

bool Run::permits(Words words) const {
  const Command* command = inner_.services.get<CommandTable>().resolve(words);
  if (command == nullptr) fail("ERR Invalid command passed to redis.acl_check_cmd()");
  if (inner_.session->unrestricted) return true;
  if (!command->accepts(words.size())) fail(kWrongArity);
  return inner_.services.get<Authority>().permits(*inner_.session, *command, words);
}

std::optional<std::string> Run::admit(const Command* command, Words words) {
  if (command == nullptr) return "ERR Unknown Redis command called from script";
  if (!command->accepts(words.size())) return std::string(kWrongArity);
  if (command->has(kNoScript)) return "ERR This Redis command is not allowed from script";
  if (!inner_.session->unrestricted) {
    if (auto error =
            inner_.services.get<Authority>().refusal(*inner_.session, *command, words, Caller::kScript))
      return error;
  }
  if ((read_only_command_ || source_.no_writes) && command->has(kWrite | kMayReplicate))
    return "ERR Write commands are not allowed from read-only scripts.";
  if (declared_only_) {
    if (auto error = check_declared(*command, words)) return error;
  }
  // To refuse a later write would leave the script half done.
  if (watchdog_.has_written()) return std::nullopt;
  if (command->has(kWrite) && save_failing()) return std::string(kSaveFailingError);
  if (command->has(kDenyOom) && memory_full_) return std::string(kOutOfMemory);
  if (command->has(kWrite) && !watchdog_.begin_writing()) return std::string(kKilled);
  return std::nullopt;
}

// Judges by names, not by the shards that happen to be held, so that a script behaves alike for all keys.
std::optional<std::string> Run::check_declared(const Command& command, Words words) {
  const Reach reach =
      command.find_reach != nullptr ? command.find_reach(words, inner_.services) : command.reach;
  if (reach != Reach::kKeys && reach != Reach::kSession) {
    return fmt::format(
        "ERR A script cannot call '{}' while script-declared-keys is on, as it reaches beyond keys",
        command.name);
  }
  std::optional<std::string> error;
  command.for_each_key(words, [&](size_t index, uint16_t /*use*/) {
    constexpr size_t kLongestQuote = 128;
    if (error || declared(words[index])) return;
    error =
        fmt::format("ERR Script attempted to access the undeclared key {} while script-declared-keys is on",
                    quoted_text(words[index].substr(0, kLongestQuote)));
  });
  return error;
}

bool Run::declared(std::string_view key) {
  constexpr size_t kFewKeys = 16;
  if (keys_.size() <= kFewKeys) return std::find(keys_.begin(), keys_.end(), key) != keys_.end();
  if (sorted_keys_.empty()) {
    sorted_keys_.assign(keys_.begin(), keys_.end());
    std::sort(sorted_keys_.begin(), sorted_keys_.end());
  }
  return std::binary_search(sorted_keys_.begin(), sorted_keys_.end(), key);
}

}  // namespace shoal::script
