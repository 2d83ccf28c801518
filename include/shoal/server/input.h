// The bytes that a connection has received and not yet run.
#pragma once

#include <list>
#include <string_view>

#include "shoal/base/buffer.h"

namespace shoal {

// Commands are parsed in place, so the front stays put while a batch borrows it. What arrives meanwhile, or
// while there is still plenty to parse, queues up behind it in chunks, and a backlog is never moved as a
// whole.
class Input {
 public:
  size_t size() const { return front_.size() - parsed_ + queued_bytes_; }
  size_t capacity() const { return front_.capacity() + queued_bytes_; }
  // Whether parsing might find a whole request.
  bool promising() const { return !starved_ || !queue_.empty(); }

  void append(std::string_view bytes);

  // The unparsed bytes, which stay valid until give_back().
  std::string_view borrow();
  // `starved` says that what is left is not a whole request.
  void consume(size_t count, bool starved) {
    parsed_ += count;
    starved_ = starved || parsed_ == front_.size();
  }
  void give_back();

 private:
  void extend_front(std::string_view bytes);

  Buffer front_;
  size_t parsed_ = 0;
  bool starved_ = true;
  bool borrowed_ = false;
  std::list<Buffer> queue_;
  size_t queued_bytes_ = 0;
};

}  // namespace shoal
