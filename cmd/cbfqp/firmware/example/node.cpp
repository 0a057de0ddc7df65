/* A ROS 2 node between an arm's controller and its drives. Make its header with
 *     segsim --from-urdf arm.urdf --moving-sphere ball=... >arm.json
 *     cbfqp -c arm.json --emit-c --prefix arm >arm.h
 * joint_states must come at the system's dt. It is tested against the stand-ins for ROS's headers
 * in this folder, not against ROS. dacbarf-ros(1) does more, in Python. */
#include "arm.h"

#include <nav_msgs/msg/odometry.hpp>
#include <rclcpp/rclcpp.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <std_msgs/msg/float64_multi_array.hpp>

#include <algorithm>
#include <bitset>
#include <cctype>
#include <chrono>
#include <cmath>
#include <map>
#include <memory>
#include <string>
#include <vector>

using nav_msgs::msg::Odometry;
using sensor_msgs::msg::JointState;
using std_msgs::msg::Float64MultiArray;

static_assert(ARM_STATES == 2 * ARM_INPUTS + ARM_SIGNALS && ARM_SIGNALS == 6,
              "the states are positions and speeds, and the signals those of one moving sphere");

// Seconds: for which a wish or the ball's place stands, and after which the joints are lost.
static const double TIMEOUT = 0.1, SILENCE = std::max<double>(3 * ARM_DT, 0.02);

#define WARN(...) RCLCPP_WARN_THROTTLE(get_logger(), *get_clock(), 1000, __VA_ARGS__)

// A joint's name as the system has it: arm-lift is arm_lift there.
static std::string plain(std::string name)
{
    std::replace_if(
        name.begin(), name.end(), [](unsigned char c) { return c > 127 || !std::isalnum(c); }, '_');
    return std::isdigit(static_cast<unsigned char>(name[0])) ? "_" + name : name;
}

class SafetyFilter : public rclcpp::Node
{
  public:
    SafetyFilter() : Node("safety_filter")
    {
        arm_reset(&filter_);
        for (int j = 0; j < ARM_INPUTS; j++)
            index_[arm_state_name(j)] = j;
        // Best effort, which hears a reliable publisher too.
        const rclcpp::SensorDataQoS any;
        efforts_ = create_publisher<Float64MultiArray>("efforts", 1);
        wishes_ = create_subscription<Float64MultiArray>(
            "desired_efforts", any, [this](const Float64MultiArray &wish) { hear_wish(wish); });
        ball_ = create_subscription<Odometry>("ball", any,
                                              [this](const Odometry &ball) { hear_ball(ball); });
        joints_ = create_subscription<JointState>(
            "joint_states", any, [this](const JointState &joints) { hear_joints(joints); });
        watchdog_ = create_wall_timer(std::chrono::duration<double>(ARM_DT), [this] { watch(); });
    }

  private:
    void hear_wish(const Float64MultiArray &wish)
    {
        if (wish.data.size() != ARM_INPUTS) {
            WARN("desired_efforts must have %d numbers", ARM_INPUTS);
            return;
        }
        desired_ = wish.data;
        wished_at_ = now().seconds();
    }

    // Its pose is taken to be in the frame of the arm's base. Its twist is in its own.
    void hear_ball(const Odometry &ball)
    {
        const auto &at = ball.pose.pose.position;
        const auto &q = ball.pose.pose.orientation;
        const auto &v = ball.twist.twist.linear;
        const double size = q.w * q.w + q.x * q.x + q.y * q.y + q.z * q.z;
        const double k = size > 0 ? 2 / size : 0;
        const double x = k * (q.y * v.z - q.z * v.y), y = k * (q.z * v.x - q.x * v.z),
                     z = k * (q.x * v.y - q.y * v.x);
        motion_ = {at.x,
                   at.y,
                   at.z,
                   v.x + q.w * x + q.y * z - q.z * y,
                   v.y + q.w * y + q.z * x - q.x * z,
                   v.z + q.w * z + q.x * y - q.y * x};
        seen_at_ = now().seconds();
    }

    // The joints may come in several messages, among those of others, such as a gripper.
    void hear_joints(const JointState &joints)
    {
        size_t count =
            std::min({joints.name.size(), joints.position.size(), joints.velocity.size()});
        for (size_t k = 0; k < count; k++) {
            auto found = index_.find(plain(joints.name[k]));
            if (found == index_.end())
                continue;
            state_[found->second] = joints.position[k];
            state_[ARM_INPUTS + found->second] = joints.velocity[k];
            is_read_.set(static_cast<size_t>(found->second));
        }
        if (!is_read_.all())
            return;
        is_read_.reset();
        read_at_ = now().seconds();
        double stamp = rclcpp::Time(joints.header.stamp).seconds();
        ahead_ = stamp > 0 ? stamp - read_at_ : 0;
        place_ball();
        answer(stamp > 0 ? stamp : read_at_, state_);
    }

    bool is_fresh(double since)
    {
        double age = now().seconds() - since;
        return age >= 0 && age <= TIMEOUT;
    }

    // A ball that has gone silent has no place, which brings the fallback.
    void place_ball()
    {
        double *signals = state_ + 2 * ARM_INPUTS;
        if (!is_fresh(seen_at_)) {
            WARN("the ball is not heard");
            std::fill(signals, signals + ARM_SIGNALS, nan(""));
            return;
        }
        std::copy(motion_.begin(), motion_.end(), signals);
        for (int i = 0; i < 3; i++)
            signals[i] += signals[3 + i] * (read_at_ - seen_at_);
    }

    // The drives would keep their last command. Until the joints have been read nothing is sent,
    // since no torque is known that holds the arm.
    void watch()
    {
        double t = now().seconds();
        if (t - read_at_ <= SILENCE)
            return;
        for (const auto &joint : index_)
            if (!is_read_[static_cast<size_t>(joint.second)])
                WARN("joint_states lacks the position and velocity of %s", joint.first.c_str());
        if (!std::isnan(read_at_))
            answer(t + ahead_, std::vector<double>(ARM_STATES, nan("")).data());
    }

    // With no wish, the system's own controller holds the arm.
    void answer(double t, const double *state)
    {
        Float64MultiArray efforts;
        efforts.data.resize(ARM_INPUTS);
        arm_filter_status status =
            arm_step(&filter_, t, state, is_fresh(wished_at_) ? desired_.data() : nullptr,
                     efforts.data.data());
        efforts_->publish(efforts);
        if (status >= ARM_INFEASIBLE)
            WARN("%s", arm_status_name(status));
        if (arm_surprise(&filter_) >= 1)
            WARN("the model no longer fits the arm");
    }

    arm_filter filter_;
    std::map<std::string, int> index_;
    std::bitset<ARM_INPUTS> is_read_; // since the last step
    double state_[ARM_STATES];
    std::vector<double> desired_, motion_;
    // On the node's clock; and how far the joints' stamps are ahead of that.
    double wished_at_ = nan(""), seen_at_ = nan(""), read_at_ = nan(""), ahead_ = 0;
    rclcpp::Publisher<Float64MultiArray>::SharedPtr efforts_;
    rclcpp::Subscription<Float64MultiArray>::SharedPtr wishes_;
    rclcpp::Subscription<Odometry>::SharedPtr ball_;
    rclcpp::Subscription<JointState>::SharedPtr joints_;
    rclcpp::TimerBase::SharedPtr watchdog_;
};

int main(int argc, char **argv)
{
    rclcpp::init(argc, argv);
    rclcpp::spin(std::make_shared<SafetyFilter>());
    rclcpp::shutdown();
}
