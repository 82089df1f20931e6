// From the steps of a template to the rows of numbers that a problem is stamped out of.
#pragma once

#include <nanobind/nanobind.h>

#include <cstdint>

namespace railmend {

struct PackedStep {
    int64_t duration, earliest, latest, fixed_cost, kind, place, use_count;
};

struct PackedUse {
    int64_t resource, release, lead;
};

struct PackedEdge {
    int64_t before, after;
};

// Adds the class `StepPacker`, which `_native.pyi` documents.
void bind_step_packer(nanobind::module_ &module);

} // namespace railmend
