// Who holds each section while the past is worked out, and who has held it before.
//
// Unlike the solver's classes, this one reads Python objects in place: the traces of
// railway/state/itinerary.py. Python corrects a trace now and then, and a dispatcher looks at only
// a few steps of each, so copying them all into tables would cost more than it saves.
#pragma once

#include <nanobind/nanobind.h>

#include <cstdint>
#include <deque>
#include <optional>
#include <unordered_map>
#include <utility>
#include <vector>

#include "../attribute.hpp"
#include "address_map.hpp"

namespace railmend::past {

namespace nb = nanobind;

using Seconds = int64_t;
constexpr int NOBODY = -1;

struct Use {
    int section;
    Seconds release, lead;
};

// What is needed of a `StepTemplate`. It is read when a train first comes to that step.
struct Step {
    Seconds duration;
    bool is_restricted; // by a latest start, or by a closure of one of its sections
    const Use *first_use, *end_of_uses;

    const Use *begin() const { return first_use; }
    const Use *end() const { return end_of_uses; }
};

// A step at its position in an itinerary.
struct Stage {
    Step step;
    Seconds earliest;
};

// A `Trace`, and the parts of its present itinerary.
struct Train {
    nb::object trace, itinerary;
    nb::list times, steps, earliest, latest;
    bool has_standstills = false, has_holds = false, has_precedences = false;
    bool has_due_reports = false, is_gone = false;
    bool is_blocked = false; // it has begun to wait since it was last put on the agenda
    size_t first_stage = 0;
    std::vector<Stage> stages; // those around its present position
    std::vector<int> waiting;  // the trains that wait for this one to move
};

struct Release {
    Seconds until; // the section stays blocked until then
    int train, position;
};

struct Section {
    nb::object name;
    bool is_closed = false; // at some time
    int holder = NOBODY;
    Release last{0, NOBODY, 0}; // a copy of the last of the releases, which spares a cache miss
    std::vector<int> intruders; // which their reports put here although there is a holder
    std::vector<int> waiting;
    std::vector<Release> releases;
};

inline Seconds seconds_at(const nb::list &list, size_t position) {
    return nb::cast<Seconds>(list[position]);
}

// Every move, and every move that is taken back, goes through here.
class Occupancy {
  public:
    Occupancy(const nb::list &traces, Seconds since, nb::object closed);

    size_t train_count() const { return trains_.size(); }
    int number_of(nb::handle trace) const;
    Train &train(int number) { return trains_[number]; }
    // Takes in what Python has changed in a train's trace, and returns the train's number.
    int refresh(int number);
    Step step(nb::handle source);
    Stage stage(Train &train, size_t position);
    const Section &section(int number) const { return sections_[number]; }
    bool has_intruders() const { return shared_sections_ > 0; }

    // A section of the step that another train holds, if there is one.
    std::optional<int> held_section(int train, const Step &step) const;
    Seconds free_from(int train, const Step &step, bool with_lead) const;
    // The other trains that have blocked a step's sections since a time, each with its position.
    std::vector<std::pair<int, int>> users(int train, const Step &step, Seconds time);

    void move(int train, Seconds time);
    void leave(int train, Seconds time, const Step *onward);
    void take_back(int train, size_t count, nb::handle itinerary);

    void wait_for_section(int train, nb::handle name);
    void wait_for_train(int train, int other) { trains_[other].waiting.push_back(train); }

    std::vector<int> woken; // the trains that must be looked at again

  private:
    int section_of(nb::handle name);
    Step current(int train);
    Step read(nb::handle source);
    void take(int train, const Step &step);
    void drop(int train, const Step &step, const Step *onward);
    void wake(std::vector<int> &waiting);
    void note_last_release(Section &section);
    void recall(Seconds since);

    std::vector<Train> trains_;
    std::vector<Section> sections_;
    std::unordered_map<PyObject *, int> train_numbers_;
    AddressMap<Step> steps_;
    nb::list sources_; // of the steps. They are kept, so that no other step gets one's address.
    std::deque<std::vector<Use>> uses_; // in chunks that never move
    nb::dict section_numbers_;
    nb::object closed_;
    Seconds since_ = 0; // earlier releases have not been read from the traces
    int shared_sections_ = 0;
};

} // namespace railmend::past
