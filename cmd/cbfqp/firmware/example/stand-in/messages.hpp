/* STAND-INS for ROS 2's messages, for the tests: only the fields that node.cpp uses. */
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace stand_in
{
struct Stamp {
    int32_t sec;
    uint32_t nanosec;
};
struct Vector {
    double x, y, z;
};
} // namespace stand_in

namespace std_msgs
{
namespace msg
{
struct Float64MultiArray {
    std::vector<double> data;
};
} // namespace msg
} // namespace std_msgs

namespace sensor_msgs
{
namespace msg
{
struct JointState {
    struct {
        stand_in::Stamp stamp;
    } header;
    std::vector<std::string> name;
    std::vector<double> position, velocity;
};
} // namespace msg
} // namespace sensor_msgs

namespace nav_msgs
{
namespace msg
{
struct Odometry {
    struct {
        struct {
            stand_in::Vector position;
            struct {
                double x, y, z, w;
            } orientation;
        } pose;
    } pose;
    struct {
        struct {
            stand_in::Vector linear;
        } twist;
    } twist;
};
} // namespace msg
} // namespace nav_msgs
