/* A STAND-IN for the header of ROS 2 that has this name, for the tests. */
#include "messages.hpp"
