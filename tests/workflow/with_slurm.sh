#!/usr/bin/env bash
# Run a command beside a one-node Slurm. `make test-slurm` starts this in new network, mount, host
# and process namespaces, so that nothing leaves loopback and the daemons end with the command.
set -euo pipefail

if [ $$ != 1 ] || [ "$(ip -oneline link show up | wc -l)" != 0 ]; then
  echo "run this through \`make test-slurm\`" >&2
  exit 1
fi
ip link set lo up
# Without a second address, the resolver takes IPv4 to be unconfigured.
ip address add 127.0.0.2/8 dev lo

# The plugin drops SLURM_CONF, so the configuration must be in its usual place.
for folder in /etc/slurm /etc/munge /run /var/lib/munge /var/log/munge; do
  mount -t tmpfs -o mode=755 none "$folder"
done
mkdir /run/munge /run/slurm /run/slurmd
hostname localhost
cat > /etc/slurm/slurm.conf <<END
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
StateSaveLocation=/run/slurm
SlurmdSpoolDir=/run/slurmd
SlurmctldLogFile=/run/slurmctld.log
SlurmdLogFile=/run/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SlurmdParameters=config_overrides
DefMemPerCPU=1000
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
END

mungekey --create
munged
slurmctld
slurmd
for _ in $(seq 30); do
  [ "$(sinfo --noheader --format %T)" = idle ] && break
  sleep 1
done
"$@"
