// A Fast DDS publisher or subscriber, which takes its settings from the default profiles.
//
//   fastdds reliable|best-effort pub SAMPLES BYTES SUBSCRIBERS   sends ten a second, once all have matched
//   fastdds reliable|best-effort sub                             prints the total after each sample, until SIGINT
#include <chrono>
#include <csignal>
#include <cstring>
#include <iostream>
#include <string>
#include <thread>

#include <fastdds/dds/domain/DomainParticipant.hpp>
#include <fastdds/dds/domain/DomainParticipantFactory.hpp>
#include <fastdds/dds/publisher/DataWriter.hpp>
#include <fastdds/dds/publisher/Publisher.hpp>
#include <fastdds/dds/subscriber/DataReader.hpp>
#include <fastdds/dds/subscriber/SampleInfo.hpp>
#include <fastdds/dds/subscriber/Subscriber.hpp>

using namespace eprosima::fastdds::dds;
using namespace std::chrono_literals;
using eprosima::fastrtps::rtps::SerializedPayload_t;
using Clock = std::chrono::steady_clock;

// Bytes is a topic's type whose samples are strings, sent as they are.
struct Bytes : TopicDataType {
  Bytes() {
    setName("Bytes");
    m_typeSize = 1 << 17;
  }
  static std::string &of(void *sample) { return *static_cast<std::string *>(sample); }
  bool serialize(void *sample, SerializedPayload_t *to) override {
    std::memcpy(to->data, of(sample).data(), to->length = of(sample).size());
    return true;
  }
  bool deserialize(SerializedPayload_t *from, void *sample) override {
    of(sample).assign(from->data, from->data + from->length);
    return true;
  }
  std::function<uint32_t()> getSerializedSizeProvider(void *sample) override {
    return [sample] { return uint32_t(of(sample).size()); };
  }
  void *createData() override { return new std::string; }
  void deleteData(void *sample) override { delete &of(sample); }
  bool getKey(void *, InstanceHandle_t *, bool) override { return false; }
};

// likeROS gives an endpoint the history and durability of ROS 2's default profile.
template <class Qos> Qos likeROS(Qos qos, bool reliable) {
  qos.reliability().kind = reliable ? RELIABLE_RELIABILITY_QOS : BEST_EFFORT_RELIABILITY_QOS;
  qos.durability().kind = VOLATILE_DURABILITY_QOS;
  qos.history().depth = 10;
  qos.data_sharing().off();
  return qos;
}

void publish(DataWriter *writer, int samples, int bytes, int subscribers) {
  PublicationMatchedStatus matched;
  for (auto end = Clock::now() + 30s; matched.current_count < subscribers && Clock::now() < end;) {
    std::this_thread::sleep_for(10ms);
    writer->get_publication_matched_status(matched);
  }
  std::string sample(bytes, 0);
  auto next = Clock::now() + 1500ms;  // a subscriber may match a little later
  for (int i = 0; i < samples; i++, next += 100ms) {
    std::this_thread::sleep_until(next);
    writer->write(&sample);
  }
  writer->wait_for_acknowledgments({2, 0});
}

volatile std::sig_atomic_t interrupted;

void receive(DataReader *reader) {
  std::signal(SIGINT, [](int) { interrupted = 1; });  // so that it frees its shared memory
  int received = 0;
  std::string sample;
  SampleInfo info;
  for (; !interrupted; reader->wait_for_unread_message({0, 100000000})) {
    while (reader->take_next_sample(&sample, &info) == ReturnCode_t::RETCODE_OK) {
      std::cout << "total " << (received += info.valid_data) << std::endl;
    }
  }
}

int main(int, char **args) {
  bool reliable = args[1] == std::string("reliable");
  auto factory = DomainParticipantFactory::get_instance();
  auto participant = factory->create_participant(0, PARTICIPANT_QOS_DEFAULT);
  if (!participant) return 1;
  TypeSupport(new Bytes).register_type(participant);
  auto topic = participant->create_topic("samples", "Bytes", TOPIC_QOS_DEFAULT);
  if (args[2] == std::string("pub")) {
    auto publisher = participant->create_publisher(PUBLISHER_QOS_DEFAULT);
    auto writer = publisher->create_datawriter(topic, likeROS(publisher->get_default_datawriter_qos(), reliable));
    publish(writer, std::stoi(args[3]), std::stoi(args[4]), std::stoi(args[5]));
  } else {
    auto subscriber = participant->create_subscriber(SUBSCRIBER_QOS_DEFAULT);
    auto reader = subscriber->create_datareader(topic, likeROS(subscriber->get_default_datareader_qos(), reliable));
    receive(reader);
  }
  participant->delete_contained_entities();
  factory->delete_participant(participant);
}
