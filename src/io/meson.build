io_sources = files(
  'epoll.cpp',
  'network.cpp',
  'socket.cpp',
  'tls.cpp',
  'tls_context.cpp',
  'uring.cpp',
)
