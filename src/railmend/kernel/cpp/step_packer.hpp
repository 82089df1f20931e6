// From the steps of a template to the rows of numbers that a problem is stamped out of.
#pragma once

#include <nanobind/nanobind.h>

namespace railmend {

// Adds the class `StepPacker`, which `_native.pyi` documents.
void bind_step_packer(nanobind::module_ &module);

} // namespace railmend
