#include "planned_way.hpp"

#include <cstdint>
#include <stdexcept>

#include "attribute.hpp"

namespace railmend {
namespace planned {

namespace nb = nanobind;

// It goes backwards, as each planned step knows the one before it.
nb::object follow_plan(const nb::list &placements, int64_t last) {
    nb::list route, steps, earliest;
    int64_t index = last;
    for (size_t at = placements.size(); at-- > 0;) {
        const nb::object placement = placements[at];
        const auto first = nb::cast<int64_t>(RAILMEND_ATTRIBUTE(placement, "first"));
        if (index < first) // the way goes past it, as past a cancellation
            continue;
        const nb::object shared = RAILMEND_ATTRIBUTE(placement, "template");
        if (nb::cast<bool>(RAILMEND_ATTRIBUTE(shared, "has_windows")))
            return nb::none();
        const auto time = nb::cast<int64_t>(RAILMEND_ATTRIBUTE(placement, "time"));
        const auto listed = nb::cast<nb::list>(RAILMEND_ATTRIBUTE(shared, "steps"));
        const auto planned = nb::cast<nb::dict>(RAILMEND_ATTRIBUTE(shared, "planned"));
        while (index >= first) {
            const int64_t number = index - first;
            PyObject *before = PyDict_GetItem(planned.ptr(), nb::int_(number).ptr());
            if (!before)
                return nb::none();
            const auto previous = nb::cast<int64_t>(nb::handle(before));
            if (static_cast<size_t>(number) >= listed.size() || previous >= number)
                throw std::invalid_argument("a planned step must follow an earlier one");
            const nb::object step = listed[number];
            route.append(index);
            steps.append(step);
            earliest.append(time + nb::cast<int64_t>(RAILMEND_ATTRIBUTE(step, "earliest")));
            index = first + previous;
        }
    }
    for (nb::list *backwards : {&route, &steps, &earliest})
        PyList_Reverse(backwards->ptr());
    return nb::make_tuple(route, steps, earliest);
}

} // namespace planned

void bind_planned_way(nanobind::module_ &module) {
    using namespace nanobind::literals;
    module.def("follow_plan", &planned::follow_plan, "placements"_a, "last"_a);
}

} // namespace railmend
