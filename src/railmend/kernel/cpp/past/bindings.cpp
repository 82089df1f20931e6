// The classes that work out the past, as Python sees them: with traces in place of numbers.
#include "bindings.hpp"

#include "agenda.hpp"

namespace railmend::past {

void bind(nb::module_ &module) {
    using namespace nb::literals;
    using Trace = nb::handle;

    nb::class_<Occupancy>(module, "Occupancy")
        .def(nb::init<const nb::list &, Seconds, nb::object>(), "traces"_a, "since"_a, "closed"_a)
        .def_prop_ro("has_intruders", &Occupancy::has_intruders)
        .def("holder",
             [](Occupancy &self, Trace trace, nb::handle step) -> nb::object {
                 const auto held = self.held_section(self.number_of(trace), self.step(step));
                 if (!held)
                     return nb::none();
                 const Section &section = self.section(*held);
                 return nb::make_tuple(section.name, self.train(section.holder).trace);
             })
        .def(
            "free_from",
            [](Occupancy &self, Trace trace, nb::handle step, bool with_lead) {
                return self.free_from(self.number_of(trace), self.step(step), with_lead);
            },
            "trace"_a, "step"_a, "with_lead"_a = true)
        .def("users",
             [](Occupancy &self, Trace trace, nb::handle step, Seconds time) {
                 nb::list found;
                 for (auto [user, at] : self.users(self.number_of(trace), self.step(step), time))
                     found.append(nb::make_tuple(self.train(user).trace, at));
                 return found;
             })
        .def("move", [](Occupancy &self, Trace trace,
                        Seconds time) { self.move(self.refresh(self.number_of(trace)), time); })
        .def("leave",
             [](Occupancy &self, Trace trace, Seconds time) {
                 self.leave(self.refresh(self.number_of(trace)), time, nullptr);
             })
        .def(
            "take_back",
            [](Occupancy &self, Trace trace, size_t count, nb::handle itinerary) {
                self.take_back(self.refresh(self.number_of(trace)), count, itinerary);
            },
            "trace"_a, "count"_a, "itinerary"_a = nb::none())
        .def("wait",
             [](Occupancy &self, Trace trace, nb::handle awaited) {
                 self.train(self.number_of(trace)).is_blocked = true;
                 if (nb::isinstance<nb::str>(awaited))
                     self.wait_for_section(self.number_of(trace), awaited);
                 else
                     self.wait_for_train(self.number_of(trace), self.number_of(awaited));
             })
        .def("wake",
             [](Occupancy &self, Trace trace) { self.woken.push_back(self.number_of(trace)); });

    nb::class_<Agenda>(module, "Agenda")
        .def(nb::init<Occupancy &, Seconds, bool, nb::dict>(), "occupancy"_a, "now"_a,
             "looks_ahead"_a, "blockers"_a, nb::keep_alive<1, 2>())
        .def_prop_ro("clock", &Agenda::clock)
        .def("advance",
             [](Agenda &self) -> nb::object {
                 const auto next = self.advance();
                 if (!next)
                     return nb::none();
                 return nb::make_tuple(self.occupancy().train(next->first).trace, next->second);
             })
        .def("move",
             [](Agenda &self, Trace trace, Seconds time, Seconds due) {
                 Occupancy &occupancy = self.occupancy();
                 self.move(occupancy.refresh(occupancy.number_of(trace)), time, due);
             })
        .def("look_again", [](Agenda &self, Trace trace, Seconds time, Seconds due) {
            self.look_again(self.occupancy().number_of(trace), time, due);
        });
}

} // namespace railmend::past
