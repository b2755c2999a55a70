# One instance, with one link to the gateway.
dataLinks:
  - name: gateway
    class: org.yamcs.tctm.TcpTcTmDataLink
    host: ${env.GATEWAY_HOST:127.0.0.1}
    port: ${env.GATEWAY_PORT:5562}
    # In milliseconds. The archive must be running before the first packet comes.
    initialDelay: 3000
    tmStream: tm_realtime
    tcStream: tc_realtime
    packetInputStreamClassName: org.yamcs.tctm.CcsdsPacketInputStream

    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    packetPreprocessorArgs:
      # Packets are filed by their time of arrival, since old fixes come down again. t_ns is their own.
      timestampOffset: -1
      # The APID with the sequence count.
      seqCountOffset: 0
      errorDetection:
        type: CRC-16-CCIIT
    invalidPackets: DROP

    # It fills in a command's sequence count and time, and appends the checksum.
    commandPostprocessorClassName: org.yamcs.tctm.IssCommandPostprocessor
    commandPostprocessorArgs:
      errorDetection:
        type: CRC-16-CCIIT

mdb:
  - type: xtce
    args:
      file: mdb/flightgeo.xml

services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.archive.EventRecorder
  - class: org.yamcs.archive.CommandHistoryRecorder
  - class: org.yamcs.archive.ReplayServer
  - class: org.yamcs.parameter.ParameterRetrievalService
  - class: org.yamcs.parameterarchive.ParameterArchive
  - class: org.yamcs.ProcessorCreatorService
    args:
      name: realtime
      type: realtime

streamConfig:
  tm:
    - name: tm_realtime
      processor: realtime
      rootContainer: /flightgeo/CCSDSPacket
  tc:
    - name: tc_realtime
      processor: realtime
  cmdHist: [cmdhist_realtime]
  # The link fails at its start without this one.
  event: [events_realtime]
