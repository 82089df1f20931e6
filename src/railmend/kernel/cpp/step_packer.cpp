#include "step_packer.hpp"

#include <cstdint>
#include <stdexcept>
#include <vector>

#include "attribute.hpp"

namespace railmend {
namespace packing {

namespace nb = nanobind;

int64_t number(nb::handle value) { return nb::cast<int64_t>(value); }

template <class Row> nb::bytes as_bytes(const std::vector<Row> &rows) {
    return nb::bytes(rows.data(), rows.size() * sizeof(Row));
}

struct StepPacker {
    nb::tuple kinds;
    nb::object run, resources;
    int64_t no_limit;

    nb::tuple pack(nb::handle steps, nb::handle edges, int64_t station, int64_t line) const {
        std::vector<PackedStep> step_rows;
        std::vector<PackedUse> use_rows;
        std::vector<int64_t> edge_cells;
        for (nb::handle step : steps) {
            const nb::object kind = RAILMEND_ATTRIBUTE(step, "kind");
            const nb::object latest = RAILMEND_ATTRIBUTE(step, "latest");
            const auto uses = nb::cast<nb::tuple>(RAILMEND_ATTRIBUTE(step, "uses"));
            step_rows.push_back({number(RAILMEND_ATTRIBUTE(step, "duration")),
                                 number(RAILMEND_ATTRIBUTE(step, "earliest")),
                                 latest.is_none() ? no_limit : number(latest),
                                 number(RAILMEND_ATTRIBUTE(step, "fixed_cost")), position_of(kind),
                                 kind.is(run) ? line : station, static_cast<int64_t>(uses.size())});
            for (nb::handle use : uses) {
                const nb::object name = RAILMEND_ATTRIBUTE(use, "resource");
                use_rows.push_back({number(nb::object(resources[nb::handle(name)])),
                                    number(RAILMEND_ATTRIBUTE(use, "release_time")),
                                    number(RAILMEND_ATTRIBUTE(use, "lead_time"))});
            }
        }
        for (nb::handle end : edges)
            edge_cells.push_back(number(end));
        return nb::make_tuple(as_bytes(step_rows), as_bytes(use_rows), as_bytes(edge_cells));
    }

    int64_t position_of(nb::handle kind) const {
        int64_t position = 0;
        for (nb::handle each : kinds) {
            if (each.is(kind))
                return position;
            ++position;
        }
        throw std::invalid_argument("a step is of an unknown kind");
    }
};

} // namespace packing

void bind_step_packer(nanobind::module_ &module) {
    using namespace nanobind::literals;
    using nanobind::handle, nanobind::object, packing::StepPacker;

    nanobind::class_<StepPacker>(module, "StepPacker")
        .def(
            "__init__",
            [](StepPacker *self, handle kinds, object run, object resources, int64_t no_limit) {
                new (self) StepPacker{nanobind::tuple(kinds), run, resources, no_limit};
            },
            "kinds"_a, "run"_a, "resources"_a, "no_limit"_a)
        .def("pack", &StepPacker::pack, "steps"_a, "edges"_a, "station"_a, "line"_a);
}

} // namespace railmend
