# One Holdfast server, with an archiver beside it. docs/containers.md says what to change, and how
# to make the secret "holdfast". It needs Kubernetes 1.29 or later.
apiVersion: v1
kind: Service
metadata:
  name: holdfast
spec:
  clusterIP: None
  selector:
    app: holdfast
  ports:
    - name: redis
      port: 6379
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: holdfast
spec:
  serviceName: holdfast
  # More pods would be separate databases behind one name, not replicas.
  replicas: 1
  selector:
    matchLabels:
      app: holdfast
  template:
    metadata:
      labels:
        app: holdfast
    spec:
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
      containers:
        - name: server
          image: holdfast
          imagePullPolicy: IfNotPresent
          command:
            - holdfast-server
            - --dir=/data
            - --bind=* -::*
            - --maxmemory=1.7Gi
            - --include=/config/*.conf
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef:
                  name: holdfast
                  key: password
          ports:
            - name: redis
              containerPort: 6379
          resources:
            requests:
              cpu: "2"
              memory: 2Gi
            limits:
              memory: 2Gi
          # The port is open from the start, so a long import is not taken for a hang.
          livenessProbe:
            tcpSocket:
              port: redis
          readinessProbe:
            exec:
              command: [sh, -c, redis-cli PING | grep -qx PONG]
            periodSeconds: 2
            timeoutSeconds: 5
          volumeMounts:
            - name: data
              mountPath: /data
            - name: secret
              mountPath: /config
              readOnly: true
      # An init container that always restarts is a sidecar. Kubernetes stops it after the server,
      # so it can still copy the last writes.
      initContainers:
        - name: archiver
          restartPolicy: Always
          image: holdfast
          imagePullPolicy: IfNotPresent
          command: [holdfast, archive, /data, "rclone:offsite:holdfast", --follow, --retain=30d]
          env:
            - name: RCLONE_CONFIG
              value: /config/rclone.ini
          resources:
            requests:
              cpu: 100m
              memory: 256Mi
          volumeMounts:
            - name: data
              mountPath: /data
            - name: secret
              mountPath: /config
              readOnly: true
      volumes:
        - name: secret
          secret:
            secretName: holdfast
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 16Gi
