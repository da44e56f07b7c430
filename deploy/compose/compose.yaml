# One coordinator and any number of workers. `up.sh` builds the image and sets the variables.
x-lenslag: &lenslag
  image: lenslag:local
  pull_policy: never
  user: "${LENSLAG_USER:?start this with up.sh}"
  # Where the daemon remaps users, the folder of the results would belong to somebody else.
  userns_mode: host
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  coordinator:
    <<: *lenslag
    command: coordinator --out /results --listen 0.0.0.0:7400 --advertise coordinator ${LENSLAG_ARGUMENTS:?}
    # A gzipped file that must be read out of order, as Parquet is, is unpacked here. It may not fit in memory.
    environment: { TMPDIR: /results }
    volumes:
      - { type: bind, source: "${LENSLAG_INPUT:?}", target: "${LENSLAG_INPUT_TARGET:?}", read_only: true }
      - { type: bind, source: "${LENSLAG_OUT:?}", target: /results }
    healthcheck:
      test: [CMD, /lenslag, worker, --access, /results/access.json, --health-check]
      interval: 5s
      timeout: 5s
      start_period: 10m

  worker:
    <<: *lenslag
    command: worker --access /results/access.json --threads ${LENSLAG_THREADS:-1}
    restart: on-failure:5
    depends_on: [coordinator]
    # Only for access.json: the light curves come over gRPC.
    volumes:
      - { type: bind, source: "${LENSLAG_OUT:?}", target: /results, read_only: true }

networks:
  default:
    internal: true
