# Servers, workers, a seed and its queue. docs/deployment.md says how to use it.
#
# Replace the image `kachel:local` with yours, which has the maps in /maps. The Secret `kachel` must exist, with STORE
# (s3://bucket/prefix), REDIS_PASSWORD, the AWS_* variables, and any that config.toml uses.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kachel-server
spec:
  replicas: 2
  selector:
    matchLabels: {app: kachel-server}
  template:
    metadata:
      labels: {app: kachel-server}
    spec:
      # A server takes up to 25 seconds to stop, after the pause below.
      terminationGracePeriodSeconds: 35
      containers:
        - name: server
          image: kachel:local
          args: [serve, config.toml, --listen, "0.0.0.0:8080", --cache, "$(STORE)", --log, json]
          envFrom:
            - secretRef: {name: kachel}
          ports:
            - {name: http, containerPort: 8080}
          # The port opens when the maps are loaded.
          startupProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /health, port: http}
            timeoutSeconds: 5
          # Time for the Service to stop sending requests here.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: kachel
spec:
  selector: {app: kachel-server}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: kachel-worker
spec:
  replicas: 3
  selector:
    matchLabels: {app: kachel-worker}
  template:
    metadata:
      labels: {app: kachel-worker}
    spec:
      # A worker may be killed at any time.
      terminationGracePeriodSeconds: 1
      containers:
        - name: worker
          image: kachel:local
          args: [worker, config.toml, --queue, "redis://:$(REDIS_PASSWORD)@kachel-redis", --cache, "$(STORE)", --log, json]
          envFrom:
            - secretRef: {name: kachel}
          resources:
            requests: {cpu: "2", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: kachel-seed
spec:
  # Each run resumes the one before.
  backoffLimit: 6
  template:
    spec:
      restartPolicy: OnFailure
      terminationGracePeriodSeconds: 1
      containers:
        - name: seed
          image: kachel:local
          args:
            - seed
            - config.toml
            - --map=world
            - --zoom=0-8
            - --queue=redis://:$(REDIS_PASSWORD)@kachel-redis
            - --cache=$(STORE)
          envFrom:
            - secretRef: {name: kachel}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: kachel-redis
spec:
  serviceName: kachel-redis
  replicas: 1
  selector:
    matchLabels: {app: kachel-redis}
  template:
    metadata:
      labels: {app: kachel-redis}
    spec:
      containers:
        - name: redis
          image: redis:7
          args: [--requirepass, "$(REDIS_PASSWORD)", --appendonly, "yes", --maxmemory, 256mb, --maxmemory-policy, volatile-lru]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: kachel, key: REDIS_PASSWORD}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            tcpSocket: {port: redis}
          resources:
            requests: {cpu: 100m, memory: 512Mi}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: kachel-redis
spec:
  clusterIP: None
  selector: {app: kachel-redis}
  ports:
    - {name: redis, port: 6379}
