// Splitting a large table's text into columns, with one string for all cells that are alike.
#pragma once

#include <nanobind/nanobind.h>

namespace railmend {

// Adds the function `split_columns`, which `_native.pyi` documents.
void bind_text_columns(nanobind::module_ &module);

} // namespace railmend
