// For the few inner loops that read Python objects in place.
#pragma once

#include <nanobind/nanobind.h>

// Returns an attribute. The name is a Python string that is made only once, as this is a hot path.
#define RAILMEND_ATTRIBUTE(object, name)                                                           \
    [&] {                                                                                          \
        static const nanobind::handle key = PyUnicode_InternFromString(name);                      \
        return nanobind::getattr(object, key);                                                     \
    }()
