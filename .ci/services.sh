# Sourced by .ci/run, which owns $scratch and stops the processes in $started.

install_packages() {
	local missing=() pair
	for pair in pg_ctlcluster:postgresql mariadbd:mariadb-server redis-server:redis-server redis-cli:redis-tools \
		chromium:chromium npm:npm curl:curl gcc:gcc jq:jq pgrep:procps pgbouncer:pgbouncer nginx:nginx-light \
		fail2ban-regex:fail2ban firefox-esr:firefox-esr; do
		command -v "${pair%%:*}" >/dev/null || missing+=("${pair##*:}")
	done
	# fail2ban reads journald through this.
	/usr/bin/python3 -c 'import systemd.journal' 2>/dev/null || missing+=(python3-systemd)
	if ((${#missing[@]})); then
		apt-get update -qq
		DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
	fi
}

wait_for() {
	local try
	for try in $(seq 240); do
		"$@" >/dev/null 2>&1 && return
		sleep 0.25
	done
	echo "gave up after $try tries of: $*"
	return 1
}

start_redis() {
	local port=$1
	shift
	mkdir "$scratch/redis-$port"
	redis-server --bind 127.0.0.1 --port "$port" --save "" --dir "$scratch/redis-$port" "$@" >"$scratch/redis-$port.log" &
	started+=($!)
	wait_for redis-cli -p "$port" ping
}

cluster_is_ready() { redis-cli -p "$1" cluster info | grep cluster_state:ok; }

# The tests get a user of their own, since a fresh server lets its
# administrator in only through the socket.
start_postgres() {
	pg_isready -q -h 127.0.0.1 || pg_ctlcluster --skip-systemctl-redirect "$(ls /etc/postgresql | tail -n 1)" main start
	wait_for pg_isready -h 127.0.0.1
	(cd / && runuser -u postgres -- psql -q -v ON_ERROR_STOP=1) <<-SQL
		SELECT 'CREATE ROLE protect_ci' WHERE NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'protect_ci')\gexec
		ALTER ROLE protect_ci LOGIN SUPERUSER PASSWORD '$1';
	SQL
	export PROTECT_TEST_POSTGRES="postgres://protect_ci:$1@127.0.0.1:5432/postgres?sslmode=disable"
}

start_mariadb() {
	if ! mariadb-admin ping >/dev/null 2>&1; then
		install -d -o mysql /run/mysqld
		mariadbd --user=mysql >"$scratch/mariadb.log" 2>&1 &
		started+=($!)
		wait_for mariadb-admin ping
	fi
	mariadb -e "CREATE DATABASE IF NOT EXISTS protect_ci;
		CREATE OR REPLACE USER protect_ci@localhost IDENTIFIED BY '$1', protect_ci@'127.0.0.1' IDENTIFIED BY '$1';
		GRANT ALL ON *.* TO protect_ci@localhost, protect_ci@'127.0.0.1' WITH GRANT OPTION"
	export PROTECT_TEST_MYSQL="protect_ci:$1@tcp(127.0.0.1:3306)/protect_ci"
}

start_services() {
	local password port nodes=()
	password=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')
	[[ -n ${PROTECT_TEST_POSTGRES:-} ]] || start_postgres "$password"
	[[ -n ${PROTECT_TEST_MYSQL:-} ]] || start_mariadb "$password"
	if [[ -z ${PROTECT_TEST_REDIS:-} ]]; then
		redis-cli ping >/dev/null 2>&1 || start_redis 6379
		export PROTECT_TEST_REDIS=redis://127.0.0.1:6379
	fi
	if [[ -z ${PROTECT_TEST_REDIS_CLUSTER:-} ]]; then
		for port in 7391 7392 7393; do
			start_redis "$port" --cluster-enabled yes
			nodes+=("127.0.0.1:$port")
		done
		redis-cli --cluster create "${nodes[@]}" --cluster-yes >/dev/null
		for port in "${nodes[@]##*:}"; do
			wait_for cluster_is_ready "$port"
		done
		PROTECT_TEST_REDIS_CLUSTER=$(IFS=, && echo "${nodes[*]}")
		export PROTECT_TEST_REDIS_CLUSTER
	fi
}
