FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY requirements.txt ./
RUN python -m venv /opt/hjbvi \
    && /opt/hjbvi/bin/pip install --no-cache-dir --no-compile -r requirements.txt
COPY pyproject.toml README.md app.py ./
COPY hjbvi_core hjbvi_core
COPY pages pages
COPY assets assets
RUN /opt/hjbvi/bin/pip install --no-cache-dir --no-compile --no-deps .
# Compile for any CPU of this architecture, and solve the whole gallery once. That also writes the bytecode in use.
ENV NUMBA_CPU_NAME=generic
RUN /opt/hjbvi/bin/python -I -m hjbvi_core.jobs.warm

FROM python:3.11-slim-bookworm
COPY --from=build /opt/hjbvi /opt/hjbvi
RUN install -d -o 10001 -g 10001 -m 700 /cache
ENV PATH=/opt/hjbvi/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    HJBVI_CACHE_DIR=/cache
USER 10001:10001
VOLUME /cache
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8050/healthz', timeout=4)"]
CMD ["hjbvi", "serve", "--host", "0.0.0.0", "--port", "8050"]
