// Cells side by side in one block: the small form of hashes, sets and sorted sets.
#include "shoal/store/values/packed.h"

#include <vector>

#include "shoal/store/values/sampler.h"

namespace shoal::values {

Cell Packed::find(std::string_view text, size_t stride) const {
  const Datum wanted = Datum::compact(text);
  const Cell last = end();
  Cell cell = begin();
  while (cell != last && !wanted.matches(cell)) cell = skip(cell, stride);
  return cell;
}

void Packed::sample(Sampler& sampler, size_t stride, FunctionRef<void(Cell)> visit) const {
  if (sampler.remaining() == 1) return visit(at(sampler.next() * stride));
  std::vector<Cell> records;
  records.reserve(cells_ / stride);
  for (Cell cell = begin(); cell != end(); cell = skip(cell, stride)) records.push_back(cell);
  while (sampler.remaining() > 0) visit(records[sampler.next()]);
}

void Packed::replace(Cell first, size_t count, std::initializer_list<Datum> added) {
  size_t added_bytes = 0;
  for (const Datum& datum : added) added_bytes += datum.size();
  const auto offset = static_cast<size_t>(first.data() - data());
  char* to = splice(offset, static_cast<size_t>(skip(first, count).data() - first.data()), added_bytes);
  for (const Datum& datum : added) to = datum.write(to);
  cells_ = static_cast<uint32_t>(cells_ - count + added.size());
}

}  // namespace shoal::values
