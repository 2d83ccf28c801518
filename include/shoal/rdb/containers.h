// Reads the containers in which Redis packs the elements of a small collection into one string.
#pragma once

#include <string_view>

#include "shoal/base/function_ref.h"

namespace shoal::rdb {

// An element is valid only during its visit. Integers come as text.
using ElementVisitor = FunctionRef<void(std::string_view)>;

// Each visits the elements in order, and throws a FormatError unless `bytes` is exactly one sound container.
void read_listpack(std::string_view bytes, ElementVisitor visit);
void read_ziplist(std::string_view bytes, ElementVisitor visit);
void read_zipmap(std::string_view bytes, ElementVisitor visit);
void read_intset(std::string_view bytes, ElementVisitor visit);

}  // namespace shoal::rdb
