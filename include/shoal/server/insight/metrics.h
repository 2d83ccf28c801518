// The server's figures in Prometheus's text format.
#pragma once

#include <string>

namespace shoal {

class Server;

// Those that any thread can read at any time.
std::string state_metrics(const Server& server);
// The rest, which need the world paused.
std::string counted_metrics(Server& server);

}  // namespace shoal
