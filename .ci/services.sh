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

start_redis_cluster() {
	local port nodes=()
	for port in "$@"; do
		start_redis "$port" --cluster-enabled yes
		nodes+=("127.0.0.1:$port")
	done
	redis-cli --cluster create "${nodes[@]}" --cluster-yes >/dev/null
	for port in "$@"; do
		wait_for cluster_is_ready "$port"
	done
	PROTECT_TEST_REDIS_CLUSTER=$(IFS=, && echo "${nodes[*]}")
	export PROTECT_TEST_REDIS_CLUSTER
}

new_password() { od -An -N16 -tx1 /dev/urandom | tr -d ' \n'; }

start_services() {
	local password
	password=$(new_password)
	[[ -n ${PROTECT_TEST_POSTGRES:-} ]] || start_postgres "$password"
	[[ -n ${PROTECT_TEST_MYSQL:-} ]] || start_mariadb "$password"
	if [[ -z ${PROTECT_TEST_REDIS:-} ]]; then
		redis-cli ping >/dev/null 2>&1 || start_redis 6379
		export PROTECT_TEST_REDIS=redis://127.0.0.1:6379
	fi
	[[ -n ${PROTECT_TEST_REDIS_CLUSTER:-} ]] || start_redis_cluster 7391 7392 7393
}

# install_pinned prints the folder of programs for a conda-forge package, given as name=version.
# That is not under $tools, because PostgreSQL runs as a user who cannot reach root's cache.
install_pinned() {
	local prefix="/opt/protect-ci/${1/=/-}"
	[[ -d $prefix/conda-meta ]] || micromamba create -y -q -p "$prefix" -c conda-forge "$1" >&2
	echo "$prefix/bin"
}

# start_newer_services starts a second server of each kind, and puts the variables for those into
# $newer_servers. Their data is thrown away, so they do not wait for the disk.
start_newer_services() {
	local mysql postgres valkey data
	mysql=$(install_pinned "$MYSQL")
	postgres=$(install_pinned "$POSTGRES")
	valkey=$(install_pinned "$VALKEY")
	data="$scratch/newer"
	mkdir "$data"

	# This build would default to utf8mb3, and Oracle's own do not.
	local options=(--no-defaults --user=root --datadir="$data/mysql" --character-set-server=utf8mb4
		--collation-server=utf8mb4_0900_ai_ci --skip-log-bin --innodb-flush-log-at-trx-commit=2 --performance-schema=off)
	"$mysql/mysqld" "${options[@]}" --initialize-insecure >"$data/mysql.log" 2>&1
	echo "CREATE DATABASE protect_ci; ALTER USER root@localhost IDENTIFIED BY '$1';" >"$data/init.sql"
	"$mysql/mysqld" "${options[@]}" --bind-address=127.0.0.1 --port=3384 --socket="$data/mysql.sock" --mysqlx=off \
		--init-file="$data/init.sql" >>"$data/mysql.log" 2>&1 &
	started+=($!)

	chmod o+x "$scratch"
	install -d -o postgres "$data/postgres"
	local as_postgres=(setpriv --reuid postgres --regid postgres --clear-groups env -C /)
	echo "$1" >"$data/password"
	"${as_postgres[@]}" "$postgres/initdb" -D "$data/postgres" -U protect_ci -A scram-sha-256 --pwfile "$data/password" \
		-E UTF8 --no-locale --no-sync >"$data/postgres.log" 2>&1
	rm "$data/password"
	"${as_postgres[@]}" "$postgres/postgres" -D "$data/postgres" -h 127.0.0.1 -p 5418 -k "" -F >>"$data/postgres.log" 2>&1 &
	started+=($!)

	# Its redis-server is Valkey too, so the servers that tests start for themselves are as well.
	local PATH="$valkey:$PATH" PROTECT_TEST_REDIS_CLUSTER
	start_redis 6390
	start_redis_cluster 7394 7395 7396
	wait_for grep "ready for connections.*port: 3384" "$data/mysql.log"
	wait_for pg_isready -h 127.0.0.1 -p 5418
	newer_servers=(
		"PATH=$PATH"
		"PROTECT_TEST_MYSQL=root:$1@tcp(127.0.0.1:3384)/protect_ci"
		"PROTECT_TEST_POSTGRES=postgres://protect_ci:$1@127.0.0.1:5418/postgres?sslmode=disable"
		"PROTECT_TEST_REDIS=redis://127.0.0.1:6390"
		"PROTECT_TEST_REDIS_CLUSTER=$PROTECT_TEST_REDIS_CLUSTER"
	)
}
