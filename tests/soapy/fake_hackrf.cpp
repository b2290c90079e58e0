// A SoapySDR module for tests. It plays a file of 8-bit samples, with the HackRF driver's habits:
// whole MS/s only, a bias key that takes "true" alone, no time, and overflows of unknown length.
//
// FAKE_HACKRF_SAMPLES   the file; the antenna is active, so without bias it reads as silence
// FAKE_HACKRF_LOG       a file that receives every setting
// FAKE_HACKRF_OVERFLOW  the number of samples after which two buffers are lost
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <chrono>
#include <cstdlib>
#include <fstream>
#include <thread>

namespace {

const size_t buffer_samples = 131072;

std::string environment(const char* name)
{
    const char* value = std::getenv(name);
    return value ? value : "";
}

class FakeHackRF : public SoapySDR::Device
{
    std::ifstream file{ environment("FAKE_HACKRF_SAMPLES"), std::ios::binary };
    std::ofstream log{ environment("FAKE_HACKRF_LOG") };
    long long until_overflow = std::atoll(environment("FAKE_HACKRF_OVERFLOW").c_str());
    bool overflow_due = until_overflow > 0, bias = false;
    double rate = 1e6, frequency = 1e9;

    void note(const std::string& key, double value) { log << key << "=" << (long long)value << std::endl; }

public:
    size_t getNumChannels(int) const override { return 1; }
    std::vector<std::string> getStreamFormats(int, size_t) const override { return { "CF32" }; }
    SoapySDR::Stream* setupStream(int, const std::string&, const std::vector<size_t>&,
                                  const SoapySDR::Kwargs&) override
    {
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }
    size_t getStreamMTU(SoapySDR::Stream*) const override { return buffer_samples; }

    int readStream(SoapySDR::Stream*, void* const* buffers, size_t wanted, int&, long long&, long) override
    {
        if (overflow_due && until_overflow <= 0) {
            overflow_due = false;
            file.ignore(2 * 2 * buffer_samples);
            return SOAPY_SDR_OVERFLOW;
        }
        std::vector<char> raw(2 * std::min(wanted, buffer_samples));
        const size_t count = file.read(raw.data(), raw.size()).gcount() / 2;
        if (count == 0) {
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
            raw.assign(2 * std::min<size_t>(wanted, rate / 50), 0);
        } else {
            raw.resize(2 * count);
        }
        for (size_t i = 0; i < raw.size(); i++)
            static_cast<float*>(buffers[0])[i] = bias * static_cast<signed char>(raw[i]) / 127.0f;
        until_overflow -= raw.size() / 2;
        return raw.size() / 2;
    }

    std::vector<double> listSampleRates(int, size_t) const override
    {
        std::vector<double> rates;
        for (int mega = 1; mega <= 20; mega++)
            rates.push_back(mega * 1e6);
        return rates;
    }
    void setSampleRate(int, size_t, double value) override
    {
        note("rate", rate = value);
        note("bandwidth", 0.75 * rate);
    }
    double getSampleRate(int, size_t) const override { return rate; }
    void setBandwidth(int, size_t, double value) override { note("bandwidth", value); }

    std::vector<std::string> listFrequencies(int, size_t) const override { return { "RF" }; }
    void setFrequency(int, size_t, const std::string&, double value, const SoapySDR::Kwargs&) override
    {
        note("frequency", frequency = value);
    }
    double getFrequency(int, size_t, const std::string&) const override { return frequency; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, const std::string&) const override
    {
        return { SoapySDR::Range(0, 7.25e9) };
    }

    std::vector<std::string> listAntennas(int, size_t) const override { return { "TX/RX" }; }
    std::vector<std::string> listGains(int, size_t) const override { return { "LNA", "AMP", "VGA" }; }
    SoapySDR::Range getGainRange(int, size_t, const std::string& name) const override
    {
        return SoapySDR::Range(0, name == "AMP" ? 14 : name == "LNA" ? 40 : 62);
    }
    void setGain(int, size_t, const std::string& name, double value) override { note(name, value); }

    SoapySDR::ArgInfoList getSettingInfo() const override
    {
        SoapySDR::ArgInfo info;
        info.key = "bias_tx";
        info.type = SoapySDR::ArgInfo::BOOL;
        return { info };
    }
    void writeSetting(const std::string& key, const std::string& value) override
    {
        if (key == "bias_tx")
            note(key, bias = value == "true");
    }
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs&)
{
    if (environment("FAKE_HACKRF_LOG").empty())
        return {};
    return { { { "label", "a stand-in HackRF" } } };
}

SoapySDR::Device* make(const SoapySDR::Kwargs&)
{
    if (environment("FAKE_HACKRF_LOG").empty())
        throw std::runtime_error("no hackrf device matches");
    return new FakeHackRF;
}

SoapySDR::Registry registration("hackrf", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
