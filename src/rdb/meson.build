rdb_sources = files(
  'checksum.cpp',
  'chunk_queue.cpp',
  'containers.cpp',
  'decoder.cpp',
  'encoder.cpp',
  'file_reader.cpp',
  'file_writer.cpp',
  'input.cpp',
  'loader.cpp',
  'payload.cpp',
  'saver.cpp',
  'shard_encoder.cpp',
)
