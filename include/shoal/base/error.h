// The exception that becomes an error reply or a start-up message.
#pragma once

#include <stdexcept>

namespace shoal {

// A failure that a user can act on. Thrown by a command, its text is the whole error reply, code first:
// "ERR syntax error".
class Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace shoal
