/* A ROS 2 node between an arm's controller and its drives. Make its header with
 *     segsim --from-urdf arm.urdf --moving-sphere ball=... >arm.json
 *     cbfqp -c arm.json --emit-c --prefix arm >arm.h
 * joint_states must come at the system's dt. It is tested against the stand-ins for ROS's headers
 * in this folder, not against ROS. */
#include "arm.h"

#include <nav_msgs/msg/odometry.hpp>
#include <rclcpp/rclcpp.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <std_msgs/msg/float64_multi_array.hpp>

#include <algorithm>
#include <memory>
#include <vector>

using nav_msgs::msg::Odometry;
using sensor_msgs::msg::JointState;
using std_msgs::msg::Float64MultiArray;

static_assert(ARM_STATES == 2 * ARM_INPUTS + ARM_SIGNALS && ARM_SIGNALS == 6,
              "the states are positions and speeds, and the signals those of one moving sphere");

class SafetyFilter : public rclcpp::Node
{
  public:
    SafetyFilter() : Node("safety_filter")
    {
        arm_reset(&filter_);
        arm_default_signals(state_);
        efforts_ = create_publisher<Float64MultiArray>("efforts", 1);
        wishes_ = create_subscription<Float64MultiArray>("desired_efforts", 1,
                                                         [this](const Float64MultiArray &wish) {
                                                             desired_ = wish.data;
                                                             age_ = 0;
                                                         });
        ball_ = create_subscription<Odometry>("ball", 1, [this](const Odometry &ball) {
            // Both are taken to be in the frame of the arm's base.
            const auto &at = ball.pose.pose.position;
            const auto &speed = ball.twist.twist.linear;
            const double signals[ARM_SIGNALS] = {at.x, at.y, at.z, speed.x, speed.y, speed.z};
            std::copy(signals, signals + ARM_SIGNALS, state_ + 2 * ARM_INPUTS);
        });
        joints_ = create_subscription<JointState>(
            "joint_states", 1, [this](const JointState &joints) { answer(joints); });
    }

  private:
    static const int PATIENCE = 100; // samples for which a wish stands

    // A joint that is missing is NaN, to which the filter answers with its fallback input.
    void answer(const JointState &joints)
    {
        for (int j = 0; j < ARM_INPUTS; j++) {
            auto name = std::find(joints.name.begin(), joints.name.end(), arm_state_name(j));
            size_t at = static_cast<size_t>(name - joints.name.begin());
            bool found = name != joints.name.end();
            state_[j] = found && at < joints.position.size() ? joints.position[at] : nan("");
            state_[ARM_INPUTS + j] =
                found && at < joints.velocity.size() ? joints.velocity[at] : nan("");
        }
        // With no wish, the system's own controller holds the arm.
        bool wished = age_ < PATIENCE && desired_.size() == ARM_INPUTS;
        age_ += wished;
        Float64MultiArray efforts;
        efforts.data.resize(ARM_INPUTS);
        arm_filter_status status =
            arm_step(&filter_, rclcpp::Time(joints.header.stamp).seconds(), state_,
                     wished ? desired_.data() : nullptr, efforts.data.data());
        efforts_->publish(efforts);
        if (status >= ARM_INFEASIBLE)
            RCLCPP_WARN_THROTTLE(get_logger(), *get_clock(), 1000, "%s", arm_status_name(status));
    }

    arm_filter filter_;
    double state_[ARM_STATES];
    std::vector<double> desired_;
    int age_ = 0;
    rclcpp::Publisher<Float64MultiArray>::SharedPtr efforts_;
    rclcpp::Subscription<Float64MultiArray>::SharedPtr wishes_;
    rclcpp::Subscription<Odometry>::SharedPtr ball_;
    rclcpp::Subscription<JointState>::SharedPtr joints_;
};

int main(int argc, char **argv)
{
    rclcpp::init(argc, argv);
    rclcpp::spin(std::make_shared<SafetyFilter>());
    rclcpp::shutdown();
}
