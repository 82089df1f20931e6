#pragma once

#include <nanobind/nanobind.h>

namespace railmend::past {

// Adds `Occupancy` and `Agenda` to the Python module.
void bind(nanobind::module_ &module);

} // namespace railmend::past
