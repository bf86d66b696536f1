# make demo   install what is missing, build, and cross-validate a real data set on RANKS ranks
# make test   install what is missing, and run the tests
# make test-long   check 3,000 random paths against Clarabel
# make lint   check formatting, clippy with each set of features, the packaging, the API documentation and the benchmark's Python
# make bench  compare with glmnet, scikit-learn and others, and run the kernel benchmarks
# make fuzz   fuzz each parser for FUZZ_SECONDS
# make test-cluster   as root, run jobs/ under a private Slurm, and a fit between two network namespaces

RANKS ?= 4
FUZZ_SECONDS ?= 600
TARGET = $(or $(CARGO_TARGET_DIR),target)
RIATA = $(TARGET)/release/riata

# rustup's cargo is not on the PATH of a fresh shell, nor under `sudo make`, where it runs as its owner.
CARGO ?= $(shell \
	if command -v cargo >/dev/null; then echo cargo; \
	elif [ -x ~/.cargo/bin/cargo ]; then echo ~/.cargo/bin/cargo; \
	elif [ -x ~$(SUDO_USER)/.cargo/bin/cargo ]; then echo sudo -Hu $(SUDO_USER) ~$(SUDO_USER)/.cargo/bin/cargo; fi)

# Open MPI refuses root without these.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1

# The Debian packages whose job nothing here does yet. Trying the tools, and not asking dpkg, also accepts
# those of a cluster's modules. bindgen needs libclang, and the build script of openblas-src needs OpenSSL.
unless = $(shell { $(1); } >/dev/null 2>&1 || echo $(2))
LIBCLANG = $(LIBCLANG_PATH) $(wildcard /usr/lib/llvm*/lib/libclang.so /usr/lib/libclang.so /usr/lib64/libclang.so \
	/Library/Developer/CommandLineTools/usr/lib/libclang.dylib)
MISSING = $(strip \
	$(call unless,cc -E -include stdio.h -x c /dev/null,gcc libc6-dev) \
	$(call unless,mpicc --showme:version && mpicc -E -include mpi.h -x c /dev/null,libopenmpi-dev) \
	$(call unless,command -v ompi_info && command -v mpirun,openmpi-bin) \
	$(call unless,command -v pkg-config,pkg-config) \
	$(call unless,pkg-config --exists openblas,libopenblas-dev) \
	$(call unless,pkg-config --exists openssl || [ "`uname`" = Darwin ],libssl-dev) \
	$(if $(strip $(LIBCLANG)),,libclang-dev) \
	$(ALSO))

.PHONY: demo build test test-long test-cluster fuzz bench lint setup

demo: build
	mpirun --oversubscribe -n $(RANKS) $(RIATA) cv data/diabetes.csv --standardize

build: setup
	$(CARGO) build --release --locked

test: ALSO = $(call unless,command -v "$$CHROMIUM" || command -v chromium || command -v chromium-browser \
	|| command -v google-chrome,chromium) $(call unless,command -v python3,python3) \
	$(if $(WITH_R),$(call unless,command -v Rscript,r-base-core))
test: setup
	$(CARGO) test --locked --no-default-features --features cli --test without_mpi
	$(CARGO) test --locked

test-long: setup
	$(CARGO) test --locked --test suite -- --ignored --nocapture proof::

test-cluster: ALSO = $(call unless,command -v slurmctld && command -v slurmd,slurmctld slurmd) \
	$(call unless,command -v sbatch,slurm-client) $(call unless,command -v mungekey,munge) \
	$(call unless,command -v ip,iproute2) $(call unless,command -v jq,jq)
test-cluster: build
	tests/cluster/run $(RIATA)

fuzz: ALSO = $(call unless,command -v c++,g++)
fuzz: setup
	CARGO="$(CARGO)" fuzz/run $(FUZZ_SECONDS)

NO_PYTHON = $(call unless,python3 -c 'import ensurepip',python3-venv)
# $(call python,NAME,PACKAGES) makes the environment $(TARGET)/NAME.
python = python3 -m venv $(TARGET)/$(1) && $(TARGET)/$(1)/bin/pip install --quiet --disable-pip-version-check $(2)

# PROBLEMS chooses among those of the comparison. Building the benchmarks builds the program too.
KERNELS = --bench products --bench round --bench pdmm --bench reading
bench: ALSO = $(NO_PYTHON) $(call unless,Rscript -e 'library(glmnet)',r-cran-glmnet)
bench: setup
	$(CARGO) bench --locked --no-run $(KERNELS)
	$(call python,peers,--requirement benches/peers/requirements.txt)
	$(TARGET)/peers/bin/python -B benches/peers/run.py $(RIATA) $(PROBLEMS)
	$(CARGO) bench --locked $(KERNELS)

lint: ALSO = $(NO_PYTHON)
lint: setup
	$(CARGO) fmt --all --check
	$(CARGO) fmt --check --manifest-path fuzz/Cargo.toml
	CARGO="$(CARGO)" .ci/packaging
	for features in "" mpi cli cli,mpi; do \
		$(CARGO) clippy --locked --all-targets --no-default-features --features "$$features" -- -D warnings || exit; \
	done
	$(CARGO) --config 'build.rustdocflags=["-D", "warnings"]' doc --locked --no-deps --lib
	$(call python,lint,ruff==0.17.8 mypy==2.5.0)
	$(TARGET)/lint/bin/ruff format --no-cache --check benches/peers
	$(TARGET)/lint/bin/ruff check --no-cache benches/peers
	$(TARGET)/lint/bin/mypy --config-file benches/peers/pyproject.toml --cache-dir $(TARGET)/lint/cache benches/peers

setup:
	@[ -n "$(CARGO)" ] || { echo "cargo is missing: install Rust from https://rustup.rs" >&2; exit 1; }
	@missing="$(MISSING)"; \
	[ -n "$$missing" ] || exit 0; \
	if ! command -v apt-get >/dev/null; then \
		echo "Install your system's equivalents of these Debian packages, then run make again: $$missing" >&2; \
		exit 1; \
	elif [ "`id -u`" = 0 ]; then sudo=; \
	elif command -v sudo >/dev/null; then sudo=sudo; \
	else echo "Run this as root, then run make again: apt-get install $$missing" >&2; exit 1; fi; \
	echo "Installing $$missing"; \
	$$sudo apt-get update -q; \
	$$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends \
		-o DPkg::Lock::Timeout=300 $$missing
