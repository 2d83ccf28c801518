// One client's socket, its buffers, and the limits on them.
#include "shoal/server/connection.h"

#include <algorithm>

#include "shoal/base/log.h"
#include "shoal/commands/waiter.h"

namespace shoal {
namespace {

constexpr unsigned kFirstQuota = 64;
constexpr unsigned kLargestQuota = 1024;
// The replies that one run should bring, and that may wait unsent before commands are held back.
constexpr size_t kReplyWindow = size_t{256} << 10;
// How far ahead of its commands a connection is read, as long as they are running.
constexpr size_t kReadAhead = size_t{256} << 10;
// The most that a client may make the server hold before AUTH, each way: a little over one longest argument.
constexpr size_t kBeforeAuth = size_t{17} << 10;
// The most memory that an idle connection keeps for each output buffer.
constexpr size_t kKept = 512;
// Under maxmemory, a client that does not read may hold an eighth of it, or this much if that is more: enough
// for a million ordinary commands. It is closed if it then takes no reply for kChokedPatience.
constexpr size_t kLeastAllowance = size_t{64} << 20;
constexpr Millis kChokedPatience = 30'000;
// A move waits for the send in flight. A client that is still writing takes no reply, so it is called off.
constexpr Millis kMovePatience = 100;

void recycle(Chain& chain) {
  chain.buffer().capacity() > kKept || chain.has_blobs() ? chain.release() : chain.clear();
}

}  // namespace

Connection::Connection(Descriptor peer, std::unique_ptr<io::Cipher> cipher, Millis now)
    : created(now), active(now), cipher_(std::move(cipher)), quota_(kFirstQuota), last_sent_(now) {
  descriptor = std::move(peer);
}

void Connection::on_received(std::string_view bytes, const Settings& settings, Millis now) {
  active = now;
  if (dropped_) return;
  // The session may be in another thread's hands, but then the input is borrowed and nothing is parsed.
  const ParseLimits limits{settings.store.max_string, !in_batch_ && session.authenticated};
  const auto append = [&](std::string_view plain) { input_.append(plain, parser, limits); };
  if (!cipher_) [[likely]]
    return append(bytes);
  if (!cipher_->decrypt(bytes, append)) on_peer_gone();
}

void Connection::on_peer_gone() {
  peer_gone_ = true;
  // At once, or a push in this turn's batch would be given to nobody.
  abandon_wait();
}

// A blocked client that has gone must not be given an element.
void Connection::abandon_wait() {
  if (!in_batch_ && session.waiter) session.waiter->claim();
}

void Connection::on_sent(int64_t result, Millis now) {
  if (result < 0) {
    // The commands that have arrived still run, as they would have in Redis; their replies have nowhere to
    // go.
    unreachable_ = true;
    result = static_cast<int64_t>(outgoing_.size() - sent_);
  }
  active = last_sent_ = now;
  sent_ += static_cast<size_t>(result);
  if (sent_ != outgoing_.size()) return;
  recycle(outgoing_);
  gathered.reset();
  sent_ = 0;
}

// Whichever is smaller is the one that is held: replies that are not being read, or the commands that would
// add to them. So a client may send any number of commands before it reads, at no more than twice their size.
// A listener's output does not come from its commands, and one of them may be what stops it.
bool Connection::held_back() const {
  const size_t unsent = unsent_bytes();
  if (unsent <= kBeforeAuth) [[likely]]
    return false;
  return !session.authenticated || (!session.listens() && unsent > std::max(kReplyWindow, input_.size()));
}

void Connection::plan(Planner& planner, Batch& batch) {
  // What was published before these commands were sent goes before their replies.
  if (has_mail) collect_mail();
  const size_t runs_before = batch.runs.size();
  const std::string_view requests = input_.borrow();
  parser.set_aside(input_.aside());
  const Plan plan = planner.plan(batch, *this, requests, quota_, output_);
  BlobRef long_argument = input_.consume(plan.consumed, plan.stop == Plan::kNeedsInput);
  spent_ = plan.spent;
  paused = plan.stop == Plan::kPaused;
  in_batch_ = batch.runs.size() != runs_before;
  if (!in_batch_) return input_.give_back();
  if (long_argument) batch.parsed.blobs.push_back(std::move(long_argument));
}

void Connection::stitch(Batch& batch, const Batch::Run& run) {
  const size_t before = output_.size();
  output_.buffer().reserve(std::min(last_reply_bytes_, kReplyWindow / 16));
  batch.stitch(run, output_);
  input_.give_back();
  in_batch_ = false;

  last_reply_bytes_ = output_.size() - before;
  if (last_reply_bytes_ > kReplyWindow) {
    quota_ = static_cast<unsigned>(std::max<size_t>(1, spent_ * kReplyWindow / last_reply_bytes_));
  } else if (spent_ >= quota_ && last_reply_bytes_ <= kReplyWindow / 2) {
    quota_ = std::min(quota_ * 2, kLargestQuota);
  }
}

void Connection::advance(io::Backend& backend, const Settings& settings, Traffic& traffic, Millis now) {
  if (!in_batch_ && !dropped_) {
    if (has_mail) collect_mail();
    if (moving_to && sending && now - last_sent_ > kMovePatience) moving_to.reset();
    enforce_limits(settings, traffic, now);
  }
  if (dropped_) [[unlikely]]
    return shut_down(backend);
  const bool finished =
      !in_batch_ && (session.closing || (peer_gone_ && (!input_.promising() || session.waiter || paused)));
  if (finished) abandon_wait();
  flush(backend, finished, now);
  if (finished && !sending) {
    drop();
    return shut_down(backend);
  }
  regulate(backend, settings, now);
}

void Connection::collect_mail() {
  has_mail = false;
  if (session.mailbox && session.mailbox->collect(output_)) session.waiter.reset();
}

void Connection::enforce_limits(const Settings& settings, Traffic& traffic, Millis now) {
  const size_t pending = input_.size() + (session.transaction ? session.transaction->bytes() : 0);
  const bool stuck_before_auth = !session.authenticated && (!input_.promising() || held_back());
  if (pending > (stuck_before_auth ? kBeforeAuth : static_cast<size_t>(settings.query_buffer_limit)))
      [[unlikely]] {
    if (session.authenticated)
      log::warning("Closing client {}, which is over client-query-buffer-limit", session.address);
    ++traffic.dropped_for_input;
    drop();
  } else if (over_output_limit(settings, now)) [[unlikely]] {
    log::warning("Closing client {}, whose {} bytes of unread replies are over its limit", session.address,
                 unsent_bytes());
    ++traffic.dropped_for_output;
    drop();
  }
}

bool Connection::over_output_limit(const Settings& settings, Millis now) {
  // A monitor's output is not bounded by its own commands, so it too needs a limit.
  const OutputLimit& limit =
      session.listens() ? settings.output_limits.pubsub : settings.output_limits.normal;
  const auto unsent = static_cast<int64_t>(unsent_bytes());
  if (limit.soft == 0 || unsent < limit.soft) {
    over_soft_limit_since_ = 0;
  } else if (over_soft_limit_since_ == 0) {
    over_soft_limit_since_ = now;
  }
  return (limit.hard != 0 && unsent >= limit.hard) ||
         (over_soft_limit_since_ != 0 && now - over_soft_limit_since_ > limit.soft_seconds * 1000) ||
         (choked_ && unsent != 0 && now - last_sent_ > kChokedPatience);
}

void Connection::flush(io::Backend& backend, bool closing, Millis now) {
  if (sending) return;
  if (unreachable_) return recycle(output_);
  if (outgoing_.empty())
    cipher_ ? cipher_->encrypt(output_, outgoing_, closing) : std::swap(output_, outgoing_);
  if (outgoing_.empty()) return;
  // The reply to a long wait may be the first traffic for longer than `timeout`.
  active = now;
  backend.send(*this, outgoing_, sent_);
}

void Connection::regulate(io::Backend& backend, const Settings& settings, Millis now) {
  bool wanted = !peer_gone_ && !moving_to;
  const bool was_choked = std::exchange(choked_, false);
  if (input_.size() > kReadAhead && input_.promising()) [[unlikely]] {
    // One that waits for the client, to read replies or to hang up, must go on reading, or both may wait for
    // ever.
    const bool waits = !in_batch_ && (held_back() || session.waiter);
    const size_t allowance = std::max(static_cast<size_t>(settings.store.max_memory) / 8, kLeastAllowance);
    choked_ = waits && settings.store.max_memory != 0 && input_.size() + unsent_bytes() > allowance;
    if (choked_ && !was_choked) last_sent_ = now;
    wanted = wanted && waits && !choked_;
  }
  if (wanted && !receiving) backend.receive(*this);
  if (!wanted && receiving && !stopping) backend.stop_receiving(*this);
}

// Closing the descriptor would cancel nothing; this makes every request on it end.
void Connection::shut_down(io::Backend& backend) {
  abandon_wait();
  if (!std::exchange(shut_down_, true)) shutdown(descriptor.get(), SHUT_RDWR);
  if (receiving && !stopping) backend.stop_receiving(*this);
}

bool Connection::idle_for(Millis duration, Millis now) const {
  return now - active > duration && !in_batch_ && !paused && !session.waiter && !session.listens();
}

size_t Connection::bytes() const {
  return sizeof *this + input_.capacity() + output_.buffer().capacity() + outgoing_.buffer().capacity();
}

}  // namespace shoal
