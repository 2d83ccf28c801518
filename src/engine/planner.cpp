// Parses a connection's input into a batch: admits each command, and puts it in the part that can run it.
#include "shoal/engine/planner.h"

#include "shoal/base/error.h"
#include "shoal/base/log.h"
#include "shoal/commands/execute.h"
#include "shoal/store/store.h"

namespace shoal {
namespace {

constexpr size_t kMostBytesInRun = size_t{1} << 20;
constexpr size_t kMostDirectBytes = size_t{16} << 10;
// What a read whose reply has no bound, such as LRANGE, takes of the quota.
constexpr unsigned kLongReplyCost = 16;

// The events whose order across keys a subscriber can check against the commands that it sent.
constexpr uint32_t kCommandEvents =
    Event::kGeneric | Event::kString | Event::kList | Event::kSet | Event::kHash | Event::kSortedSet;

// A web page can make a browser send an HTTP request here, with commands in its body.
bool is_http(Words words) {
  return equals_ignoring_case(words[0], "post") || equals_ignoring_case(words[0], "host:");
}

// The commands that reply even after CLIENT REPLY OFF or SKIP.
bool always_replies(const Command* command) {
  return command != nullptr &&
         (command->name == "client|reply" || (command->has(kWhileSubscribed) && command->has(kFence)));
}

}  // namespace

Planner::Planner(Store& store, const Services& services, Runner& runner)
    : store_(store),
      services_(services),
      runner_(runner),
      commands_(services.get<CommandTable>()),
      conditions_(services.get<Conditions>()),
      shard_count_(store.shard_count()) {}

template <class Write>
void Planner::reply(const Write& write) {
  Part& part = batch_->parts[batch_->direct_part()];
  Writer writer(has_operations_ ? part.replies : *output_, client_->session.protocol);
  const size_t mark = writer.mark();
  write(writer);
  if (silent_) return writer.rewind(mark);
  direct_bytes_ += writer.mark() - mark;
  if (!has_operations_) return;
  part.ends.push_back(writer.mark());
  add_step(batch_->direct_part(), part.ends.size(), Step::kCopy);
}

template <class Write>
void Planner::reply_from_call(const Write& write) {
  reply([&](Writer& writer) {
    Session& session = client_->session;
    Call call{.reply = writer,
              .db = Keyspace(store_, {}, unix_millis()).in(session.database),
              .session = &session,
              .services = services_,
              .runner = runner_};
    write(call);
  });
}

inline void Planner::add_step(uint8_t part, size_t end, Step::Action action) {
  if (silent_) [[unlikely]]
    action = Step::kDrop;
  std::vector<Step>& steps = batch_->steps;
  if (steps.size() > first_step_ && steps.back().part == part && steps.back().action == action &&
      action != Step::kAddAndReply) {
    steps.back().end = static_cast<uint32_t>(end);
  } else {
    steps.push_back({static_cast<uint32_t>(end), part, action});
  }
}

inline void Planner::add(const Command& command, Words words, Operation::Kind kind, uint64_t hash,
                         ShardSet shards, Step::Action action) {
  Batch& batch = *batch_;
  Session& session = client_->session;
  joint_ |= !shards.single();
  if (joint_) batch.borrowed.add(shards);
  batch.shards.add(shards);
  ++batch.size;
  has_operations_ = true;
  const uint8_t part = joint_ ? batch.loan_part() : static_cast<uint8_t>(shards.first());
  std::vector<Operation>& operations = batch.parts[part].operations;
  operations.push_back(
      {&command, &session, hash, shards, static_cast<uint32_t>(words.data() - batch.parsed.words.data()),
       static_cast<uint32_t>(words.size()), static_cast<uint16_t>(session.database), session.protocol, kind});
  // MSET's pieces reply nothing.
  if (kind != Operation::kPiece || command.split != Split::kOk) add_step(part, operations.size(), action);
}

inline void Planner::place_keyed(const Command& command, Words words, Operation::Kind kind,
                                 Step::Action action) {
  const Key key(words[kind == Operation::kPiece ? 0 : 1]);
  const unsigned shard = shard_of(key, shard_count_);
  client_->streak = shard == std::exchange(client_->favourite_shard, shard) ? client_->streak + 1 : 0;
  add(command, words, kind, key.hash, ShardSet::of(shard), action);
}

Plan Planner::plan(Batch& batch, Client& client, std::string_view input, unsigned quota, Chain& output) {
  batch_ = &batch;
  output_ = &output;
  direct_bytes_ = 0;
  client_ = &client;
  circumstances_ = {conditions_.all(), store_.full()};
  first_step_ = batch.steps.size();
  has_operations_ = silent_ = false;
  observed_ = (circumstances_.conditions & Conditions::kMonitored) != 0 ||
              (shard_count_ > 1 && (store_.options().announced_events & kCommandEvents) != 0);
  joint_ = observed_;
  review_session();

  Plan plan;
  try {
    plan_requests(input, quota, plan);
  } catch (const Error& error) {
    log::verbose("Closing client {}: {}", client.session.address, error.what());
    reply([&](Writer& writer) { writer.error(error.what()); });
    runner_.statistics.count_error(error.what());
    client.session.closing = true;
  }
  if (has_operations_) batch.runs.push_back({&client, batch.steps.size()});
  return plan;
}

void Planner::review_session() {
  const Session& session = client_->session;
  ordinary_ = session.unrestricted && !session.transaction && !session.listens() &&
              session.reply_mode == ReplyMode::kOn && circumstances_.conditions == 0;
}

void Planner::plan_requests(std::string_view input, unsigned quota, Plan& plan) {
  Session& session = client_->session;
  ParsedWords& parsed = batch_->parsed;
  const int64_t longest_bulk = store_.options().max_string;
  while (plan.spent < quota && plan.consumed < kMostBytesInRun) {
    const size_t first_word = parsed.words.size();
    const size_t length = client_->parser.parse(input, {longest_bulk, session.authenticated}, parsed);
    if (length == RequestParser::kIncomplete) {
      plan.stop = Plan::kNeedsInput;
      return;
    }
    const Words words = Words(parsed.words).subspan(first_word);
    const Command* command = words.empty() ? nullptr : commands_.resolve(words);
    Outcome outcome = Outcome::kGoOn;
    if (ordinary_ && command != nullptr && command->simple && command->accepts(words.size())) [[likely]] {
      place_keyed(*command, words, Operation::kKeyed, Step::kCopy);
    } else if (!words.empty()) {
      outcome = plan_carefully(command, words);
    }
    if (outcome == Outcome::kPaused) plan.stop = Plan::kPaused;
    if (outcome == Outcome::kPaused || outcome == Outcome::kStopBefore) return;
    input.remove_prefix(length);
    plan.consumed += length;
    plan.spent +=
        command != nullptr && (command->flags & (kReadOnly | kFast)) == kReadOnly ? kLongReplyCost : 1;
    if (!words.empty()) session.last_command = command;
    if (outcome == Outcome::kStopAfter) return;
  }
}

Planner::Outcome Planner::plan_carefully(const Command* command, Words words) {
  Session& session = client_->session;
  const ReplyMode mode = session.reply_mode;
  silent_ = mode != ReplyMode::kOn && !always_replies(command);
  if (mode == ReplyMode::kSkipNext) session.reply_mode = ReplyMode::kOn;
  const Outcome outcome = admit(command, words);
  if (outcome == Outcome::kStopBefore || outcome == Outcome::kPaused) session.reply_mode = mode;
  silent_ = false;
  review_session();
  const bool must_stop = session.closing || session.waiter || direct_bytes_ > kMostDirectBytes;
  return outcome == Outcome::kGoOn && must_stop ? Outcome::kStopAfter : outcome;
}

Planner::Outcome Planner::admit(const Command* command, Words words) {
  Session& session = client_->session;
  std::optional<std::string> error;
  if (command == nullptr && is_http(words)) {
    log::warning("Closing client {}, which sent an HTTP request: a web page may be attacking this server",
                 session.address);
    session.closing = true;
    return Outcome::kStopAfter;
  }
  if (command == nullptr) {
    error = commands_.unknown_error(words);
  } else if (!command->accepts(words.size())) {
    error = arity_error(command->name);
  } else if (!ordinary_) {
    // A command on its own meets the memory limit when it runs. A block must be judged now, and so after the
    // connection's earlier commands, which may free some.
    const Circumstances circumstances{circumstances_.conditions,
                                      circumstances_.memory_full && session.transaction};
    if (circumstances.memory_full && has_operations_) return Outcome::kStopBefore;
    error = refusal(session, *command, words, circumstances, services_);
    if (!error && paused(session, *command, circumstances.conditions)) return Outcome::kPaused;
  }
  if (!error) return place(*command, words);
  reply_from_call([&](Call& call) { refuse(call, command, *error); });
  return Outcome::kGoOn;
}

Planner::Outcome Planner::place(const Command& command, Words words) {
  Session& session = client_->session;
  if (session.transaction && !command.has(kNotQueued)) {
    session.transaction->queue(command, words, route_of(command, words, shard_count_, services_));
    reply([](Writer& writer) { writer.status("QUEUED"); });
    return Outcome::kGoOn;
  }
  if (splits(command, words)) {
    place_pieces(command, words);
    return Outcome::kGoOn;
  }
  if (command.simple && (circumstances_.conditions & Conditions::kMoversWaiting) == 0) {
    place_keyed(command, words, Operation::kKeyed, Step::kCopy);
    return Outcome::kGoOn;
  }

  const bool runs_block = session.transaction && command.has(kRunsBlock);
  Route route = runs_block ? session.transaction->route() : route_of(command, words, shard_count_, services_);
  const bool direct = !runs_block && route.shards.empty();
  if (has_operations_ && (route.fenced || (direct && observed_))) return Outcome::kStopBefore;
  if (route.fenced) session.silenced = silent_;
  if (direct) {
    reply_from_call([&](Call& call) { execute(call, command, words); });
    return Outcome::kGoOn;
  }
  if (runs_block) {
    const Transaction& block = *batch_->blocks.emplace_back(Transaction::close(session));
    add(command, words, Operation::kBlock, batch_->blocks.size() - 1, block.route().shards, Step::kCopy);
  } else {
    add(command, words, Operation::kGeneral, 0, route.shards, Step::kCopy);
  }
  return route.fenced ? Outcome::kStopAfter : Outcome::kGoOn;
}

// A command that may fail must run whole, so that it fails whole.
bool Planner::splits(const Command& command, Words words) const {
  return command.split != Split::kNone && !observed_ && (words.size() - 1) % command.keys[0].step == 0 &&
         !(circumstances_.memory_full && command.has(kDenyOom)) && !must_run_whole(runner_, command, words);
}

void Planner::place_pieces(const Command& command, Words words) {
  const size_t step = static_cast<uint8_t>(command.keys[0].step);
  count_split(runner_, command);
  // The start of its reply is known now, but must not leave before its pieces have run.
  has_operations_ = true;
  if (command.split == Split::kOk) reply([](Writer& writer) { writer.ok(); });
  if (command.split == Split::kArray) reply([&](Writer& writer) { writer.array((words.size() - 1) / step); });
  for (size_t at = 1; at < words.size(); at += step) {
    const Step::Action adding = at + step == words.size() ? Step::kAddAndReply : Step::kAdd;
    place_keyed(command, words.subspan(at, step), Operation::kPiece,
                command.split == Split::kSum ? adding : Step::kCopy);
  }
}

}  // namespace shoal
