// From the packed templates of a scenario's trains to the columns of its problem.
#pragma once

#include <nanobind/nanobind.h>

namespace railmend {

// Adds the function `stamp_out`, which `_native.pyi` documents.
void bind_stamping(nanobind::module_ &module);

} // namespace railmend
