/* A STAND-IN for ROS 2's rclcpp, for the tests: only what node.cpp uses. Its spin turns each row of
 * a trajectory on standard input into messages, and what is published goes to standard output. */
#pragma once

#include "messages.hpp"

#include <cstdio>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <sstream>

#define RCLCPP_WARN_THROTTLE(logger, clock, period, ...)                                           \
    ((void)(logger), (void)(clock), std::fprintf(stderr, __VA_ARGS__))

namespace rclcpp
{
struct Time {
    explicit Time(const stand_in::Stamp &given) : stamp(given)
    {
    }
    double seconds() const
    {
        return stamp.sec + 1e-9 * stamp.nanosec;
    }
    stand_in::Stamp stamp;
};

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
        static std::function<void(const Message &)> callback;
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
    typename Subscription<Message>::SharedPtr create_subscription(const std::string &, int,
                                                                  Callback callback)
    {
        Subscription<Message>::hear() = callback;
        return std::make_shared<Subscription<Message>>();
    }
};

inline void init(int, char **)
{
}
inline void shutdown()
{
}

inline void spin(std::shared_ptr<Node>)
{
    std::string header, line, name, cell;
    std::getline(std::cin, header);
    while (std::getline(std::cin, line)) {
        std::istringstream names(header), cells(line);
        std::map<std::string, double> row;
        sensor_msgs::msg::JointState joints;
        std_msgs::msg::Float64MultiArray wish;
        while (std::getline(names, name, ',') && std::getline(cells, cell, ',')) {
            row[name] = std::strtod(cell.c_str(), nullptr);
            if (name.find("_effort_des") != name.npos)
                wish.data.push_back(row[name]);
        }
        for (const auto &item : row) {
            if (!row.count(item.first + "_effort"))
                continue;
            joints.name.push_back(item.first);
            joints.position.push_back(item.second);
            joints.velocity.push_back(row.at(item.first + "_vel"));
        }
        auto nanoseconds = static_cast<int64_t>(row["t"] * 1e9 + 0.5);
        joints.header.stamp = {static_cast<int32_t>(nanoseconds / 1000000000),
                               static_cast<uint32_t>(nanoseconds % 1000000000)};
        Subscription<nav_msgs::msg::Odometry>::hear()(
            {{{{row["ball_x"], row["ball_y"], row["ball_z"]}}},
             {{{row["ball_vx"], row["ball_vy"], row["ball_vz"]}}}});
        Subscription<std_msgs::msg::Float64MultiArray>::hear()(wish);
        Subscription<sensor_msgs::msg::JointState>::hear()(joints);
    }
}
} // namespace rclcpp
