#include "occupancy.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

namespace railmend::past {
namespace {

constexpr size_t USES_IN_A_CHUNK = 4096;
constexpr size_t FEWEST_STAGES = 4, MOST_STAGES = 48; // that are read at once

} // namespace

Occupancy::Occupancy(const nb::list &traces, Seconds since, nb::object closed)
    : trains_(traces.size()), closed_(std::move(closed)) {
    std::vector<Seconds> last_moves;
    for (size_t number = 0; number < trains_.size(); ++number) {
        Train &each = trains_[number];
        each.trace = traces[number];
        each.times = nb::cast<nb::list>(RAILMEND_ATTRIBUTE(each.trace, "times"));
        train_numbers_[each.trace.ptr()] = static_cast<int>(number);
        last_moves.push_back(seconds_at(each.times, each.times.size() - 1));
    }
    // Of two trains in one section, the one that was there first is its holder.
    std::vector<int> order(trains_.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return last_moves[a] < last_moves[b]; });
    for (int number : order)
        take(number, current(refresh(number)));
    recall(since);
}

int Occupancy::number_of(nb::handle trace) const {
    const auto found = train_numbers_.find(trace.ptr());
    if (found == train_numbers_.end())
        throw std::invalid_argument("the trace is not one of this past's");
    return found->second;
}

int Occupancy::refresh(int number) {
    Train &found = trains_[number];
    const nb::object itinerary = RAILMEND_ATTRIBUTE(found.trace, "itinerary");
    if (!itinerary.is(found.itinerary)) {
        found.itinerary = itinerary;
        found.stages.clear();
        found.steps = nb::cast<nb::list>(RAILMEND_ATTRIBUTE(itinerary, "steps"));
        found.earliest = nb::cast<nb::list>(RAILMEND_ATTRIBUTE(itinerary, "earliest"));
        found.latest = nb::cast<nb::list>(RAILMEND_ATTRIBUTE(itinerary, "latest"));
        found.has_standstills = nb::len(RAILMEND_ATTRIBUTE(itinerary, "standstills")) > 0;
        found.has_due_reports = nb::len(RAILMEND_ATTRIBUTE(itinerary, "due_reports")) > 0;
    }
    found.has_holds = nb::len(RAILMEND_ATTRIBUTE(found.trace, "holds")) > 0;
    found.has_precedences = nb::len(RAILMEND_ATTRIBUTE(found.trace, "precedences")) > 0;
    found.is_gone = nb::cast<bool>(RAILMEND_ATTRIBUTE(found.trace, "is_gone"));
    return number;
}

Step Occupancy::step(nb::handle source) {
    if (const Step *known = steps_.find(source.ptr()))
        return *known;
    const Step made = read(source);
    steps_.insert(source.ptr(), made);
    sources_.append(source);
    return made;
}

Step Occupancy::read(nb::handle source) {
    const auto uses = nb::cast<nb::tuple>(RAILMEND_ATTRIBUTE(source, "uses"));
    if (uses_.empty() || uses_.back().size() + uses.size() > uses_.back().capacity())
        uses_.emplace_back().reserve(std::max(USES_IN_A_CHUNK, uses.size()));
    std::vector<Use> &chunk = uses_.back();
    const Use *first = chunk.data() + chunk.size();
    bool is_restricted = !RAILMEND_ATTRIBUTE(source, "latest").is_none();
    for (nb::handle use : uses) {
        const int number = section_of(RAILMEND_ATTRIBUTE(use, "resource"));
        chunk.push_back({number, nb::cast<Seconds>(RAILMEND_ATTRIBUTE(use, "release_time")),
                         nb::cast<Seconds>(RAILMEND_ATTRIBUTE(use, "lead_time"))});
        is_restricted |= sections_[number].is_closed;
    }
    return {nb::cast<Seconds>(RAILMEND_ATTRIBUTE(source, "duration")), is_restricted, first,
            first + uses.size()};
}

// Hundreds of trains take turns, so each move would find its step out of the processor's cache.
// Reading many steps of one train at once lets the memory fetch them side by side.
Stage Occupancy::stage(Train &train, size_t position) {
    if (position < train.first_stage || position >= train.first_stage + train.stages.size()) {
        if (position >= train.steps.size())
            throw std::out_of_range("the itinerary has no such step");
        train.first_stage = position - (position > 0);
        // A train that has made few moves here, as in a dispatcher, may make few more.
        const size_t count = std::clamp(4 * train.stages.size(), FEWEST_STAGES, MOST_STAGES);
        const size_t end = std::min(train.steps.size(), train.first_stage + count);
        for (size_t at = train.first_stage; at < end; ++at)
            steps_.prefetch(PyList_GET_ITEM(train.steps.ptr(), at));
        train.stages.clear();
        for (size_t at = train.first_stage; at < end; ++at)
            train.stages.push_back(
                {step(PyList_GET_ITEM(train.steps.ptr(), at)), seconds_at(train.earliest, at)});
    }
    return train.stages[position - train.first_stage];
}

int Occupancy::section_of(nb::handle name) {
    if (PyObject *known = PyDict_GetItem(section_numbers_.ptr(), name.ptr()))
        return nb::cast<int>(nb::handle(known));
    const int number = static_cast<int>(sections_.size());
    section_numbers_[name] = number;
    Section &made = sections_.emplace_back();
    made.name = nb::borrow(name);
    made.is_closed = PySequence_Contains(closed_.ptr(), name.ptr()) > 0;
    return number;
}

Step Occupancy::current(int number) {
    Train &each = train(number);
    return stage(each, each.times.size() - 1).step;
}

std::optional<int> Occupancy::held_section(int train, const Step &step) const {
    for (const Use &use : step)
        if (const int holder = sections_[use.section].holder; holder != NOBODY && holder != train)
            return use.section;
    return std::nullopt;
}

Seconds Occupancy::free_from(int train, const Step &step, bool with_lead) const {
    Seconds time = 0;
    for (const Use &use : step)
        if (const Release &last = sections_[use.section].last;
            last.train != NOBODY && last.train != train)
            time = std::max(time, last.until + (with_lead ? use.lead : 0));
    return time;
}

std::vector<std::pair<int, int>> Occupancy::users(int train, const Step &step, Seconds time) {
    if (time < since_)
        recall(0);
    std::vector<std::pair<int, int>> found;
    const auto add_present = [&](int other) {
        if (other != NOBODY && other != train)
            found.emplace_back(other, static_cast<int>(trains_[other].times.size()) - 1);
    };
    for (const Use &use : step) {
        const Section &section = sections_[use.section];
        add_present(section.holder);
        std::for_each(section.intruders.begin(), section.intruders.end(), add_present);
        for (auto each = section.releases.rbegin();
             each != section.releases.rend() && each->until > time; ++each)
            if (each->train != train)
                found.emplace_back(each->train, each->position);
    }
    return found;
}

void Occupancy::move(int number, Seconds time) {
    Train &moving = train(number);
    const Step onward = stage(moving, moving.times.size()).step;
    leave(number, time, &onward);
    moving.times.append(time);
    take(number, onward);
}

// Releases the step that a train is in, but for what it needs in the onward step.
void Occupancy::leave(int number, Seconds time, const Step *onward) {
    const Step left = current(number);
    const int position = static_cast<int>(trains_[number].times.size()) - 1;
    for (const Use &use : left) {
        Section &section = sections_[use.section];
        section.last = {std::max(time + use.release, section.last.until), number, position};
        section.releases.push_back(section.last);
    }
    drop(number, left, onward);
    wake(trains_[number].waiting);
}

void Occupancy::take_back(int number, size_t count, nb::handle itinerary) {
    Train &taken = train(number);
    if (count == 0)
        throw std::invalid_argument("a train keeps at least its first step");
    drop(number, current(number), nullptr);
    const auto is_undone = [&](const Release &release) {
        return release.train == number && static_cast<size_t>(release.position) + 1 >= count;
    };
    for (size_t position = count - 1; position < taken.times.size(); ++position)
        for (const Use &use : step(taken.steps[position])) {
            std::vector<Release> &releases = sections_[use.section].releases;
            releases.erase(std::remove_if(releases.begin(), releases.end(), is_undone),
                           releases.end());
            note_last_release(sections_[use.section]);
        }
    if (PyList_SetSlice(taken.times.ptr(), static_cast<Py_ssize_t>(count), PY_SSIZE_T_MAX, nullptr))
        throw nb::python_error();
    if (!itinerary.is_none())
        taken.trace.attr("itinerary") = itinerary;
    taken.trace.attr("is_gone") = false;
    take(number, current(refresh(number)));
    woken.push_back(number);
}

void Occupancy::wait_for_section(int train, nb::handle name) {
    const int number = section_of(name);
    sections_[number].waiting.push_back(train);
}

void Occupancy::take(int train, const Step &step) {
    for (const Use &use : step) {
        Section &section = sections_[use.section];
        std::vector<int> &intruders = section.intruders;
        if (section.holder == NOBODY) {
            section.holder = train;
        } else if (section.holder != train &&
                   std::find(intruders.begin(), intruders.end(), train) == intruders.end()) {
            shared_sections_ += intruders.empty();
            intruders.push_back(train);
        }
    }
}

void Occupancy::drop(int train, const Step &step, const Step *onward) {
    for (const Use &use : step) {
        Section &section = sections_[use.section];
        if (std::vector<int> &intruders = section.intruders; !intruders.empty()) {
            // A train that stays in a shared section keeps its place in the order there.
            const auto is_same = [&](const Use &kept) { return kept.section == use.section; };
            if (onward && std::any_of(onward->begin(), onward->end(), is_same))
                continue;
            int removed = train;
            if (section.holder == train)
                removed = section.holder = intruders.front();
            intruders.erase(std::remove(intruders.begin(), intruders.end(), removed),
                            intruders.end());
            shared_sections_ -= intruders.empty();
        } else if (section.holder == train) {
            section.holder = NOBODY;
        }
        wake(section.waiting);
    }
}

void Occupancy::wake(std::vector<int> &waiting) {
    woken.insert(woken.end(), waiting.begin(), waiting.end());
    waiting.clear();
}

void Occupancy::note_last_release(Section &section) {
    section.last = section.releases.empty() ? Release{0, NOBODY, 0} : section.releases.back();
}

// Reads from the traces the releases since a time. Most moves need only the latest.
void Occupancy::recall(Seconds since) {
    std::unordered_map<int, std::vector<Release>> found;
    for (int number = 0; number < static_cast<int>(trains_.size()); ++number) {
        const Train &each = train(refresh(number));
        for (int position = static_cast<int>(each.times.size()) - 2; position >= 0; --position) {
            const Seconds left = seconds_at(each.times, position + 1);
            if (left < since)
                break;
            for (const Use &use : step(each.steps[position]))
                found[use.section].push_back({left + use.release, number, position});
        }
    }
    for (auto &[section, releases] : found) {
        std::stable_sort(releases.begin(), releases.end(),
                         [](const Release &a, const Release &b) { return a.until < b.until; });
        sections_[section].releases = std::move(releases);
        note_last_release(sections_[section]);
    }
    since_ = since;
}

} // namespace railmend::past
