// One client's socket, its buffers, and the limits on them.
#pragma once

#include <cstdint>
#include <memory>

#include "shoal/config/settings.h"
#include "shoal/engine/planner.h"
#include "shoal/io/backend.h"
#include "shoal/io/cipher.h"
#include "shoal/server/input.h"

namespace shoal {

// One worker's counts of traffic.
struct Traffic {
  uint64_t connections_accepted = 0;
  uint64_t connections_rejected = 0;
  uint64_t connections_moved = 0;
  uint64_t dropped_for_input = 0;
  uint64_t dropped_for_output = 0;
  uint64_t bytes_received = 0;
  uint64_t bytes_sent = 0;
  uint64_t reads = 0;
  uint64_t writes = 0;
};

// Its worker reports what happens to it, and then calls advance(), which alone decides what to ask of the
// socket. Another thread may look at it only with the world paused.
class Connection : public Client, public io::Socket {
 public:
  Connection(Descriptor peer, std::unique_ptr<io::Cipher> cipher, Millis now);

  void on_received(std::string_view bytes, const Settings& settings, Millis now);
  void on_peer_gone();
  void on_sent(int64_t result, Millis now);

  bool runnable() const {
    return !in_batch_ && input_.promising() && !session.closing && !session.waiter && !paused && !dropped_ &&
           !moving_to && !held_back();
  }
  void plan(Planner& planner, Batch& batch);
  void stitch(Batch& batch, const Batch::Run& run);

  // Takes in mail, enforces the limits, and starts or stops sending and receiving.
  void advance(io::Backend& backend, const Settings& settings, Traffic& traffic, Millis now);
  // Whether time alone may end it or call off its move, so that advance() must be called now and then.
  bool on_the_clock() const { return over_soft_limit_since_ != 0 || choked_ || moving_to; }
  bool idle_for(Millis duration, Millis now) const;

  // Closes it without sending what is left.
  void drop() { dropped_ = true; }
  bool dropped() const { return dropped_; }
  // Nothing refers to it any more, so it can be freed if it is dropped, or else handed to another worker.
  bool at_rest() const { return !in_batch_ && idle(); }

  bool encrypted() const { return cipher_ != nullptr; }
  const Input& input() const { return input_; }
  size_t unsent_bytes() const { return output_.size() + outgoing_.size() - sent_; }
  // Its own memory and that of its buffers.
  size_t bytes() const;

  const Millis created;
  // When it last received or sent anything.
  Millis active;
  bool unix_socket = false;

  // The worker's own.
  unsigned worker = 0;
  std::optional<unsigned> moving_to;
  Millis deadline = kNever;
  bool has_mail = false;
  bool paused = false;
  bool touched = false;
  bool queued = false;

 private:
  bool held_back() const;
  void abandon_wait();
  void collect_mail();
  void enforce_limits(const Settings& settings, Traffic& traffic, Millis now);
  bool over_output_limit(const Settings& settings, Millis now);
  void flush(io::Backend& backend, bool closing, Millis now);
  void regulate(io::Backend& backend, const Settings& settings, Millis now);
  void shut_down(io::Backend& backend);

  Input input_;
  // Replies gather in `output_` while the kernel reads `outgoing_`, of which `sent_` bytes have gone.
  Chain output_;
  Chain outgoing_;
  size_t sent_ = 0;
  std::unique_ptr<io::Cipher> cipher_;

  // How many commands its next run may have, and what the last one had and brought.
  unsigned quota_;
  unsigned spent_ = 0;
  size_t last_reply_bytes_ = 0;
  Millis last_sent_;
  Millis over_soft_limit_since_ = 0;
  // While this holds, the session belongs to the batch.
  bool in_batch_ = false;
  // Nothing more will come; nothing more can be sent.
  bool peer_gone_ = false;
  bool unreachable_ = false;
  // It is not being read, because it holds all the memory that it may.
  bool choked_ = false;
  bool dropped_ = false;
  bool shut_down_ = false;
};

}  // namespace shoal
