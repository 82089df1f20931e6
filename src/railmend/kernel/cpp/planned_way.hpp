// The way through a working's templates that keeps to the timetable.
#pragma once

#include <nanobind/nanobind.h>

namespace railmend {

// Adds the function `follow_plan`, which `_native.pyi` documents.
void bind_planned_way(nanobind::module_ &module);

} // namespace railmend
