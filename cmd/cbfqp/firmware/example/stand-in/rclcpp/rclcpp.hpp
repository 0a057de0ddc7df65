/* A STAND-IN for ROS 2's rclcpp, for the tests: only what node.cpp uses. Each line of standard
 * input is a time, and what happens then:
 *     T wish EFFORT...
 *     T ball X Y Z QX QY QZ QW VX VY VZ
 *     T joints STAMP [NAME POSITION VELOCITY]...
 *     T timer
 * All are published with best effort. What the node publishes goes to standard output. */
#pragma once

#include "messages.hpp"

#include <chrono>
#include <cstdio>
#include <functional>
#include <iostream>
#include <memory>
#include <sstream>

#define RCLCPP_WARN_THROTTLE(logger, clock, period, ...)                                           \
    ((void)(logger), (void)(clock), std::fprintf(stderr, __VA_ARGS__), std::fputc(10, stderr))

namespace rclcpp
{
struct Time {
    explicit Time(const stand_in::Stamp &stamp) : value(stamp.sec + 1e-9 * stamp.nanosec)
    {
    }
    double seconds() const
    {
        return value;
    }
    double value;
};

static Time stand_in_now({0, 0});

struct QoS {
    QoS(int, bool reliable = true) : is_reliable(reliable)
    {
    }
    bool is_reliable;
};

struct SensorDataQoS : QoS {
    SensorDataQoS() : QoS(5, false)
    {
    }
};

struct TimerBase {
    using SharedPtr = std::shared_ptr<TimerBase>;
};

static std::function<void()> stand_in_timer;

template <class Message> struct Publisher {
    using SharedPtr = std::shared_ptr<Publisher>;
    void publish(const Message &message)
    {
        for (size_t j = 0; j < message.data.size(); j++)
            std::printf("%.17g%c", message.data[j], j + 1 < message.data.size() ? ',' : '\n');
    }
};

template <class Message> struct Subscription {
    using SharedPtr = std::shared_ptr<Subscription>;
    static std::function<void(const Message &)> &hear()
    {
        static std::function<void(const Message &)> callback = [](const Message &) {};
        return callback;
    }
};

struct Node {
    explicit Node(const std::string &)
    {
    }
    virtual ~Node() = default;
    int get_logger() const
    {
        return 0;
    }
    std::shared_ptr<int> get_clock() const
    {
        return std::make_shared<int>();
    }
    template <class Message>
    typename Publisher<Message>::SharedPtr create_publisher(const std::string &, int)
    {
        return std::make_shared<Publisher<Message>>();
    }
    template <class Message, class Callback>
    typename Subscription<Message>::SharedPtr create_subscription(const std::string &,
                                                                  const QoS &qos, Callback callback)
    {
        if (!qos.is_reliable)
            Subscription<Message>::hear() = callback;
        return std::make_shared<Subscription<Message>>();
    }
    template <class Callback>
    TimerBase::SharedPtr create_wall_timer(std::chrono::duration<double>, Callback callback)
    {
        stand_in_timer = callback;
        return std::make_shared<TimerBase>();
    }
    Time now() const
    {
        return stand_in_now;
    }
};

inline void init(int, char **)
{
}
inline void shutdown()
{
}

inline void publish_joints(std::istream &words)
{
    sensor_msgs::msg::JointState joints;
    double stamp, position, velocity;
    words >> stamp;
    auto nanoseconds = static_cast<int64_t>(stamp * 1e9 + 0.5);
    joints.header.stamp = {static_cast<int32_t>(nanoseconds / 1000000000),
                           static_cast<uint32_t>(nanoseconds % 1000000000)};
    for (std::string name; words >> name >> position >> velocity;) {
        joints.name.push_back(name);
        joints.position.push_back(position);
        joints.velocity.push_back(velocity);
    }
    Subscription<sensor_msgs::msg::JointState>::hear()(joints);
}

inline void spin(std::shared_ptr<Node>)
{
    for (std::string line, topic; std::getline(std::cin, line);) {
        std::istringstream words(line);
        std::vector<double> n;
        words >> stand_in_now.value >> topic;
        for (double number; topic != "joints" && words >> number;)
            n.push_back(number);
        if (topic == "joints")
            publish_joints(words);
        else if (topic == "wish")
            Subscription<std_msgs::msg::Float64MultiArray>::hear()({n});
        else if (topic == "ball")
            Subscription<nav_msgs::msg::Odometry>::hear()(
                {{{{n[0], n[1], n[2]}, {n[3], n[4], n[5], n[6]}}}, {{{n[7], n[8], n[9]}}}});
        else
            stand_in_timer();
    }
}
} // namespace rclcpp
