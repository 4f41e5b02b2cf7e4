//go:build ignore

// The lab's helper runs ns-3's 802.11a ad hoc model in real time, on real Ethernet frames.
//
//     helper RADIOS SEED RANGE EXPONENT FADING LOSS
//
// Its standard input is a SOCK_SEQPACKET socket to the lab, which ns3.go holds.
// A message with descriptors gives a radio its queues. Any other places all the radios, and is
// answered with a report.

#include <ns3/boolean.h>
#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/double.h>
#include <ns3/error-model.h>
#include <ns3/frame-exchange-manager.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/socket.h>
#include <ns3/string.h>
#include <ns3/wifi-mac-queue.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-helper.h>

#include <chrono>
#include <fstream>
#include <poll.h>
#include <sys/socket.h>
#include <thread>
#include <unistd.h>

using namespace ns3;
using Clock = std::chrono::steady_clock;

constexpr double POWER = 20;       // dBm
constexpr double EDGE = -90;       // dBm at the range: 4 dB over the noise, where 6 Mb/s begins to fail
constexpr double SILENT = -300;    // dB: the antenna gain of a radio that is switched off
constexpr int TICK_US = 500;       // between two looks at the queues
constexpr uint32_t CARD_DEPTH = 4; // frames in each access category; the rest wait in the kernel
constexpr int LAB = 0;             // the socket
constexpr int ETHERNET_HEADER = 14, MAX_FRAME = 2400;

// A radio has a queue for each access category, in the order of AcIndex.
constexpr int QUEUES = 4;
constexpr uint8_t USER_PRIORITY[QUEUES] = {0, 1, 5, 6};

struct Place {
    double x, y, z, on;
};

// A report is the lag in seconds, followed by the Usage of each radio.
struct Usage {
    double frames, bytes, airtime;
};

struct Radio {
    Ptr<WifiNetDevice> device;
    Ptr<MobilityModel> place;
    bool on;
    Usage usage;
};

static std::vector<Radio> radios;
static std::vector<pollfd> inputs; // the queues of each radio in turn, and last the lab
static Clock::time_point began;
static double lag; // the most that virtual time has been behind since the last report

static Mac48Address Mac(const uint8_t* bytes) {
    Mac48Address mac;
    mac.CopyFrom(bytes);
    return mac;
}

static void CountAirtime(int index, Time, Time duration, WifiPhyState state) {
    if (state == WifiPhyState::TX && radios[index].on)
        radios[index].usage.airtime += duration.GetSeconds();
}

// Deliver gives a node a frame that its radio has received. The device's promiscuous callback
// would not do, since ns-3 then takes a retry for a duplicate of an overheard frame.
static void Deliver(int index, Ptr<const Packet> packet, Mac48Address from, Mac48Address to) {
    // The 8 bytes of LLC end in the EtherType, and the addresses overwrite the rest of them.
    uint8_t frame[MAX_FRAME];
    size_t size = 6 + packet->CopyData(frame + 6, sizeof frame - 6);
    to.CopyTo(frame);
    from.CopyTo(frame + 6);
    std::ignore = write(inputs[index * QUEUES].fd, frame, size); // it fails if the node has been killed
}

// Take moves frames from a kernel queue into the card, while the card has room.
static void Take(Radio& radio, int category, int fd) {
    uint8_t frame[MAX_FRAME];
    while (radio.on && radio.device->GetMac()->GetTxopQueue(AcIndex(category))->GetNPackets() < CARD_DEPTH) {
        ssize_t size = read(fd, frame, sizeof frame);
        if (size < ETHERNET_HEADER)
            return;
        radio.usage.frames++;
        radio.usage.bytes += size;
        auto packet = Create<Packet>(frame + ETHERNET_HEADER, size - ETHERNET_HEADER);
        SocketPriorityTag tag;
        tag.SetPriority(USER_PRIORITY[category]);
        packet->AddPacketTag(tag);
        radio.device->Send(packet, Mac(frame), frame[12] << 8 | frame[13]);
    }
}

static void Connect(int index, const int* queues) {
    for (int category = 0; category < QUEUES; category++) {
        int& fd = inputs.at(index * QUEUES + category).fd;
        close(fd);
        fd = queues[category];
    }
}

static void Move(Radio& radio, const Place& to) {
    radio.place->SetPosition({to.x, to.y, to.z});
    radio.on = to.on;
    radio.device->GetPhy()->SetTxGain(radio.on ? 0 : SILENT);
    radio.device->GetPhy()->SetRxGain(radio.on ? 0 : SILENT);
}

static void Report() {
    std::vector<double> report{lag};
    for (auto& radio : radios)
        report.insert(report.end(), {radio.usage.frames, radio.usage.bytes, radio.usage.airtime});
    if (send(LAB, report.data(), report.size() * sizeof(double), MSG_DONTWAIT) > 0)
        lag = 0;
}

// Obey carries out one message from the lab, and returns false if there is none.
static bool Obey() {
    std::vector<Place> places(radios.size());
    iovec body{places.data(), places.size() * sizeof(Place)};
    alignas(cmsghdr) char rights[CMSG_SPACE(QUEUES * sizeof(int))];
    msghdr message{nullptr, 0, &body, 1, rights, sizeof rights, 0};
    ssize_t size = recvmsg(LAB, &message, MSG_DONTWAIT);
    if (size < 0 && errno == EAGAIN)
        return false;
    if (size <= 0)
        _exit(0); // the lab has ended
    if (message.msg_flags & MSG_CTRUNC)
        NS_FATAL_ERROR("too many open files");
    if (cmsghdr* header = CMSG_FIRSTHDR(&message)) {
        Connect(*static_cast<uint8_t*>(body.iov_base), reinterpret_cast<int*>(CMSG_DATA(header)));
        return true;
    }
    for (size_t i = 0; i < radios.size(); i++)
        Move(radios[i], places[i]);
    Report();
    return true;
}

// Tick holds virtual time to the wall clock, and takes in what has come meanwhile.
static void Tick() {
    auto due = began + std::chrono::nanoseconds(Simulator::Now().GetNanoSeconds());
    std::this_thread::sleep_until(due);
    lag = std::max(lag, std::chrono::duration<double>(Clock::now() - due).count());
    poll(inputs.data(), inputs.size(), 0);
    while (inputs.back().revents && Obey()) {
    }
    for (size_t i = 0; i + 1 < inputs.size(); i++)
        if (inputs[i].revents)
            Take(radios[i / QUEUES], i % QUEUES, inputs[i].fd);
    Simulator::Schedule(MicroSeconds(TICK_US), Tick);
}

static YansWifiPhyHelper Phy(double range, double exponent, double fading) {
    YansWifiChannelHelper channel;
    channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
    channel.AddPropagationLoss("ns3::LogDistancePropagationLossModel", "Exponent", DoubleValue(exponent),
                               "ReferenceLoss", DoubleValue(POWER - EDGE - 10 * exponent * log10(range)));
    if (DoubleValue m(fading); fading > 0)
        channel.AddPropagationLoss("ns3::NakagamiPropagationLossModel", "m0", m, "m1", m, "m2", m);
    YansWifiPhyHelper phy;
    phy.SetChannel(channel.Create());
    phy.Set("TxPowerStart", DoubleValue(POWER));
    phy.Set("TxPowerEnd", DoubleValue(POWER));
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    // The default cuts off at -82 dBm, where 18 Mb/s still works. Let the error model decide.
    phy.SetPreambleDetectionModel("ns3::ThresholdPreambleDetectionModel", "MinimumRssi", DoubleValue(-101),
                                  "Threshold", DoubleValue(2));
    return phy;
}

static void AddRadio(const YansWifiPhyHelper& phy, double loss) {
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(true));
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::MinstrelWifiManager", "NonUnicastMode", StringValue("OfdmRate6Mbps"));

    int index = radios.size();
    Radio& radio = radios.emplace_back();
    auto node = CreateObject<Node>();
    node->AggregateObject(radio.place = CreateObject<ConstantPositionMobilityModel>());
    radio.device = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
    inputs.insert(inputs.end(), QUEUES, {-1, POLLIN, 0});

    const uint8_t address[] = {2, 0, 0, 0, 0, uint8_t(index + 1)}; // as bpf.RadioMAC
    auto card = radio.device->GetMac();
    card->SetAddress(Mac(address));
    card->GetFrameExchangeManager()->SetAddress(Mac(address));
    card->SetForwardUpCallback(MakeBoundCallback(Deliver, index));
    radio.device->GetPhy()->GetState()->TraceConnectWithoutContext("State", MakeBoundCallback(CountAirtime, index));
    if (loss > 0) {
        auto errors = CreateObject<RateErrorModel>();
        errors->SetUnit(RateErrorModel::ERROR_UNIT_PACKET);
        errors->SetRate(loss);
        radio.device->GetPhy()->SetPostReceptionErrorModel(errors);
    }
}

// Hurry raises the helper's priority, since every frame waits while it waits for a core. A kernel
// with autogroups shares the cores out by session first, and the helper has a session to itself.
static void Hurry() {
    constexpr int NICENESS = -10;
    std::ignore = nice(NICENESS);
    std::ofstream("/proc/self/autogroup") << NICENESS;
}

int main(int, char** argv) {
    Hurry();
    RngSeedManager::SetRun(strtoull(argv[2], nullptr, 10));
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(60))); // a card keeps a frame until its turn
    auto phy = Phy(atof(argv[3]), atof(argv[4]), atof(argv[5]));
    for (int i = 0; i < atoi(argv[1]); i++)
        AddRadio(phy, atof(argv[6]));
    inputs.push_back({LAB, POLLIN, 0});
    began = Clock::now();
    Simulator::ScheduleNow(Tick);
    Simulator::Run();
}
