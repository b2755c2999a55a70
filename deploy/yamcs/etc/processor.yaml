realtime:
  services:
    - class: org.yamcs.StreamTmPacketProvider
    - class: org.yamcs.StreamTcCommandReleaser
  config:
    subscribeAll: true

# These decode the archive's packets again, for replays and for a parameter's history.
Archive:
  services:
    - class: org.yamcs.tctm.ReplayService
ParameterArchive:
  services:
    - class: org.yamcs.tctm.ReplayService
ArchiveRetrieval:
  services:
    - class: org.yamcs.tctm.ReplayService
