// Commands that set a connection up, test it and end it.
#include "shoal/base/version.h"
#include "shoal/commands/authority.h"
#include "shoal/commands/call.h"
#include "shoal/commands/pubsub.h"
#include "shoal/commands/session.h"
#include "shoal/commands/transaction.h"

namespace shoal {
namespace {

// PING [message]
void ping(Call& call) {
  if (call.args.remaining() > 1) fail_arity("ping");
  if (call.session->subscriptions && !call.reply.resp3()) {
    call.reply.array(2);
    call.reply.bulk("pong");
    return call.reply.bulk(call.args.done() ? "" : call.args.text());
  }
  call.args.done() ? call.reply.status("PONG") : call.reply.bulk(call.args.text());
}

// ECHO message
void echo(Call& call) { call.reply.bulk(call.args.text()); }

// SELECT index
void select(Call& call) {
  const int64_t index = call.args.integer_in(INT32_MIN, INT32_MAX);
  if (index < 0 || index >= call.db.database_count()) fail("ERR DB index is out of range");
  call.db.select(static_cast<unsigned>(index));
  if (call.caller != Caller::kScript) call.session->database = call.db.index();
  call.reply.ok();
}

void describe_server(Call& call) {
  const auto field = [&](std::string_view name) -> Writer& {
    call.reply.bulk(name);
    return call.reply;
  };
  call.reply.map(7);
  field("server").bulk("redis");
  field("version").bulk(kRedisVersion);
  field("proto").integer(static_cast<int>(call.reply.protocol()));
  field("id").count(call.session->id);
  field("mode").bulk("standalone");
  field("role").bulk("master");
  field("modules").array(0);
}

// HELLO [protover [AUTH username password] [SETNAME clientname]]
void hello(Call& call) {
  Session& session = *call.session;
  Protocol protocol = session.protocol;
  if (!call.args.done()) {
    const int64_t version = call.args.integer("ERR Protocol version is not an integer or out of range");
    if (version != 2 && version != 3) fail("NOPROTO unsupported protocol version");
    protocol = static_cast<Protocol>(version);
  }
  Words credentials;
  std::optional<std::string_view> name;
  while (!call.args.done()) {
    if (call.args.accept("auth", 2)) {
      credentials = call.args.take(2);
    } else if (call.args.accept("setname", 1)) {
      check_client_name(*(name = call.args.text()));
    } else {
      fail("ERR Syntax error in HELLO option '" + std::string(call.args.text()) + "'");
    }
  }
  if (!credentials.empty())
    call.services.get<Authority>().authenticate(session, credentials[0], credentials[1]);
  if (!session.authenticated) {
    fail(
        "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO AUTH <user> "
        "<pass> "
        "option can be used to authenticate the client and select the RESP protocol version at the same "
        "time");
  }
  if (name) session.name = *name;
  session.set_protocol(protocol);
  call.reply.set_protocol(protocol);
  describe_server(call);
}

// RESET
void reset(Call& call) {
  Session& session = *call.session;
  session.transaction.reset();
  session.watched.reset();
  session.subscriptions.reset();
  session.monitor.reset();
  session.monitoring = false;
  if (session.mailbox) session.mailbox->collect(call.reply.chain());
  session.database = 0;
  session.set_protocol(Protocol::kResp2);
  session.reply_mode = ReplyMode::kOn;
  session.no_evict = false;
  session.name.clear();
  call.services.get<Authority>().greet(session);
  call.reply.status("RESET");
}

// QUIT
void quit(Call& call) {
  call.session->closing = true;
  call.reply.ok();
}

constexpr uint32_t kHandshake = kNoScript | kLoading | kStale | kFast | kNoAuth | kAllowBusy;

constexpr Command kRows[] = {
    {.name = "ping",
     .run = ping,
     .arity = -1,
     .flags = kFast | kWhileSubscribed,
     .reach = Reach::kSession,
     .syntax = "[message]",
     .summary = "Replies PONG, or the message."},
    {.name = "echo",
     .run = echo,
     .arity = 2,
     .flags = kLoading | kStale | kFast,
     .reach = Reach::kSession,
     .syntax = "message",
     .summary = "Replies the message."},
    {.name = "select",
     .run = select,
     .arity = 2,
     .flags = kLoading | kStale | kFast,
     .reach = Reach::kSession,
     .syntax = "index",
     .summary = "Switches the connection to another database."},
    {.name = "hello",
     .run = hello,
     .arity = -1,
     .flags = kHandshake | kFence,
     .reach = Reach::kSession,
     .syntax = "[protover [AUTH username password] [SETNAME clientname]]",
     .summary = "Chooses the protocol, logs in, and describes the server."},
    {.name = "reset",
     .run = reset,
     .arity = 1,
     .flags = kHandshake | kFence | kNotQueued | kWhileSubscribed,
     .reach = Reach::kSession,
     .summary = "Makes the connection as it was when new."},
    {.name = "quit",
     .run = quit,
     .arity = -1,
     .flags = kHandshake | kNotQueued | kWhileSubscribed,
     .reach = Reach::kSession,
     .summary = "Closes the connection after its replies."},
};

const Family kFamily("connection", kAclConnection, kRows);

}  // namespace
}  // namespace shoal
